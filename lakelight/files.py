"""Paths in and out: errors that name the file, and writes that never leave half a file or touch an input."""

import os
import tomllib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from rtcore.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_standard_output(output: object) -> bool:
    return is_path(output) and str(output) in ("-", "/dev/stdout")


def existing(path: PathLike) -> Path:
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")
    return path


def is_netcdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name in front of any complaint about its contents."""
    name = str(Path(str(source)).expanduser()) if is_path(source) else None
    try:
        yield
    except InputError as error:
        if name is None or str(error).startswith(name):
            raise
        raise InputError(f"{name}: {error}") from None


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(existing(path).read_text("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.") from None


def check_suffix(output: PathLike | None, what: str, *suffixes: str) -> None:
    """A slip in an output's name could otherwise replace a file of another kind."""
    if output is not None and Path(output).suffix.lower() not in suffixes:
        raise InputError(f"{output}: {what} can be written as {' or '.join(suffixes)}.")


def check_output(output: PathLike | None, *inputs: object) -> None:
    """Before any work starts, refuse an output that cannot be written or that is one of the inputs."""
    if output is None or is_standard_output(output):
        return
    if not is_path(output):
        raise InputError(
            f"An output must be a file's name, not a {type(output).__name__}. Pass other arguments by name."
        )
    path = Path(output).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or write somewhere else.")
    if not os.access(path if path.exists() and not path.is_file() else path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is not writable. Write somewhere else.")
    check_not_inputs([path], inputs)


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[object]) -> None:
    """Files are compared by identity, so that links count. Each is looked up once, however long the batch."""
    sources = (Path(str(each)).expanduser() for each in inputs if is_path(each))
    existing_outputs = [path for path in outputs if path.exists()]
    taken = {_identity(source) for source in sources if source.exists()} if existing_outputs else set()
    for path in existing_outputs:
        if _identity(path) in taken:
            raise InputError(f"{path} is an input, and inputs are never overwritten. Choose another output name.")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def check_report(report: PathLike | None) -> None:
    check_suffix(report, "a report", ".html", ".htm")


@contextmanager
def replacing(output: PathLike) -> Iterator[Path]:
    """A temporary path that becomes `output` once the block has finished."""
    path = Path(output).expanduser()
    if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        yield path
        return
    path = path.resolve()
    temporary = path.with_name(f".{path.stem[:80]}.{uuid.uuid4().hex[:8]}.tmp{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(output: PathLike, text: str) -> None:
    with replacing(output) as temporary:
        temporary.write_text(text, "utf-8")


def beside(document: Path, name: str) -> PathLike:
    """A name in a document: a file next to it if there is one, or else the name as it is."""
    return document.parent / name if (document.parent / name).is_file() else name
