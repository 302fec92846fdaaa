"""Messages name options as the command line does. For a caller in Python they are respelt as arguments."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_COMMAND = re.compile(r"'lakelight ((?:lut )?[a-z-]+) ?([^']*)'")
_OPTION = re.compile(r"(?<!\S)(--[a-z][a-z\d-]*|-o)(?![\w/\\]|\.\w)(?: (?!--)([^\s(]*[^\s(.,:;)]))?")
_PROSE = {"and", "applies", "as", "changes", "chooses", "for", "has", "if", "in", "is", "lists", "needs", "only", "or"}
_PROSE |= {"out", "retrieves", "says", "that", "to", "too", "with", "would"}
_SWITCHES = {"atmosphere", "covary", "refit", "shared_air", "shared_water", "top_of_atmosphere"}
_BY_NAME = {"anchor", "measured", "threshold", "units", "where"}  # Python takes a dictionary for these
_shells: list[None] = []


def flag(argument: str) -> str:
    """A Python argument's name, as a message writes it."""
    return "--" + argument.replace("_", "-")


@contextmanager
def on_command_line() -> Iterator[None]:
    """Meanwhile messages stay as they are written, on every thread."""
    _shells.append(None)
    try:
        yield
    finally:
        _shells.pop()


def for_caller(message: str) -> str:
    return message if _shells else _arguments(_COMMAND.sub(_call, message))


def _call(match: re.Match[str]) -> str:
    name, rest = match.groups()
    if name == "list":
        return f'lakelight.list_names("{rest}")'
    return f"lakelight.{re.sub('[ -]', '_', name)}({_arguments(rest)})"


def _arguments(text: str) -> str:
    """Those that follow each other get a comma between them."""
    return _OPTION.sub(lambda match: _argument(match) + ("," if _is_followed(match) else ""), text)


def _is_followed(match: re.Match[str]) -> bool:
    return match[2] not in _PROSE and match.string.startswith(" --", match.end())


def _argument(match: re.Match[str]) -> str:
    name, value = "output" if match[1] == "-o" else match[1][2:].replace("-", "_"), match[2]
    if value is None or value in _PROSE or name in _SWITCHES:
        return (f"{name}=True" if name in _SWITCHES else name) + match[0].removeprefix(match[1])
    if name in _BY_NAME and "=" in value:
        key, _, value = value.partition("=")
        return f'{name}={{"{key}": {_literal(value)}}}'
    return f"{name}={_literal(value)}"


def _literal(value: str) -> str:
    return value if re.fullmatch(r"-?[\d.]+|'.*", value) else f'"{value}"'
