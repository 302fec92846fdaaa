"""Delimited text as people save it: any usual encoding and delimiter, with or without a preamble."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from lakelight.headers import is_wavelength_column, parse
from lakelight.messages import log
from lakelight.tables.grid import HEAD_ROWS, Heading, check_width, find_heading, under
from rtcore.errors import InputError

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_SPACES = " "
_SEABASS_DELIMITERS = {"comma": ",", "tab": _SPACES, "space": _SPACES}
_SEABASS_ABOUT = {
    "station": "station",
    "start_date": "date",
    "start_time": "time",
    "north_latitude": "lat",
    "east_longitude": "lon",
}


def read_text(path: Path, encoding: str | None, is_numeric: Callable[[list[str]], list[int]]) -> pd.DataFrame:
    """The cells under their heading, as text. The columns that `is_numeric` picks by heading may come as floats."""
    text = _decode(path.read_bytes(), encoding, path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text, start = text.lstrip("\n").rstrip("\x1a\x00"), text[:2000].lstrip()
    if start.lower().startswith("/begin_header"):
        return _read_seabass(text)
    if re.search(r"IDDataTypeSub1\s*=?\s*RAW\b", start):
        raise InputError("This is a TriOS file of raw counts, with no wavelengths. Export calibrated spectra instead.")
    skipped = 0
    if start.startswith("/*") and "*/" in text:  # PANGAEA
        preamble, _, text = text.partition("\n*/")
        skipped = preamble.count("\n") + 1
    head = list(itertools.islice(io.StringIO(text[:20_000_000]), HEAD_ROWS))
    head = ["\n" if _is_remark(line) else line for line in head]
    delimiter = _delimiter(head)
    rows, line_numbers = _split(head, delimiter)
    heading = find_heading(rows)
    first = line_numbers[heading.rows - 1] if heading.rows else 0
    body = "".join(text.split("\n", first)[first:])
    return _read_body(body, delimiter, heading, is_numeric(heading.names), skipped + first)


def _is_remark(line: str) -> bool:
    """Excel's `sep=` line, or a comment. NumPy also puts `#` before the heading itself, which is no remark."""
    if not line.startswith(("#", "!")):
        return bool(re.match(r'(?i)"?sep=."?$', line))
    words = re.split(r"[,;\t ]+", line.lstrip("#! ").strip())[:200]
    return not is_wavelength_column(words[0]) and sum(parse(word) is not None for word in words) < max(
        2, len(words) / 4
    )


def _decode(data: bytes, encoding: str | None, path: Path) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    start = data[:4000]
    if not (encoding or marked) and b"\0" in start.rstrip(b"\0"):
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 20:
            raise InputError("This is neither a table nor a scene in a format that lakelight reads.")
        marked = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or marked or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try utf-8, gbk or cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding or marked:
            line = data[: error.start].count(b"\n") + 1
            raise InputError(f"Line {line} is not valid {encoding or marked}. Save the file as UTF-8.") from None
    try:  # Chinese text has both bytes of nearly every character above 127; Western text has lone ones
        text, guess = data.decode("gb18030"), "gbk"
        foreign = re.findall(r"[^\x00-\x7f]", text[:1_000_000])
        if sum(bool(each.encode("gb2312", "ignore")) for each in foreign) < 0.8 * len(foreign):
            raise UnicodeError
    except UnicodeError:
        text, guess = data.decode("cp1252", "replace"), "cp1252"
    log.warning(f"{path.name} is not UTF-8, and is read as {guess}. If its names look wrong, give --encoding.")
    return text


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows of cells, and the line on which each ends."""
    if delimiter == _SPACES:
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(row, reader.line_num) for row in reader]
    except csv.Error:
        raise InputError(f"Line {reader.line_num} opens a quotation that never closes, or is far too long.") from None
    return [row for row, _ in numbered], [number for _, number in numbered]


def _delimiter(lines: list[str]) -> str:
    """The one that most rows agree on. Commas come late, since they may be decimal marks, and spaces last."""
    for delimiter in ("\t", ";", "|", ",", _SPACES):
        widths = [len(row) for row in _split(lines, delimiter)[0] if any(row)]
        split = [width for width in widths if width > 1]
        if split and widths[-1] > 1 and len(split) > 1 and Counter(split).most_common(1)[0][1] >= min(2, len(split)):
            return delimiter
        if len(split) > len(widths) / 2:
            return delimiter
    return ","


def _read_body(body: str, delimiter: str, heading: Heading, numeric: list[int], lines_before: int) -> pd.DataFrame:
    width = len(heading.names)
    check_width(width)
    spare = [width, width + 1]  # for delimiters at the ends of lines
    options = {"sep": r"\s+" if delimiter == _SPACES else delimiter, "names": range(width + 2), "index_col": False}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(body.encode("utf-8", "replace")),
                dtype=dict.fromkeys(set(range(width + 2)) - set(numeric), object),
                na_values={index: ["", "NA", "NaN", "nan"] for index in numeric},
                keep_default_na=False,
                skipinitialspace=True,
                **options,
            )
        if not frame[spare].fillna("").to_numpy().any():
            return under(heading, frame.drop(columns=spare))
    except pd.errors.EmptyDataError:
        return under(heading, pd.DataFrame(columns=range(width), dtype=object))
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if "EOF inside string" in str(error):
            raise InputError("A quotation mark opens a cell and never closes. Remove it, or double it.") from None
    rows, ends = _split(body.splitlines(keepends=True), delimiter)
    for row, end in zip(rows, ends, strict=True):
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"Line {lines_before + end} has {len(row)} cells, and the header has {width}. Put quotes around any "
                "cell that holds the delimiter, as a decimal comma in a comma-separated file does."
            )
    return under(
        heading, pd.DataFrame([(row + [""] * width)[:width] for row in rows], columns=range(width), dtype=object)
    )


def _read_seabass(text: str) -> pd.DataFrame:
    parts = re.split(r"(?im)^/end_header.*\n?", text, maxsplit=1)
    keys = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^/(\w+)\s*=(.*)$", parts[0])}
    if len(parts) < 2 or "fields" not in keys:
        raise InputError("This SeaBASS file lacks its /fields or its /end_header line.")
    names = [re.sub(r"(?i)^rrs", "Rrs", name.strip()) for name in keys["fields"].split(",")]  # its names ignore case
    units = keys.get("units", "").split(",")
    heading = Heading(names, dict(zip(names, units, strict=False)), 0)
    body = re.sub(r"(?m)^!.*$", "", parts[1])
    delimiter = _SEABASS_DELIMITERS.get(keys.get("delimiter", "").lower(), "," if "," in body else _SPACES)
    frame = _read_body(body, delimiter, heading, [], parts[0].count("\n") + 1)
    sentinels = pd.to_numeric(
        [keys.get(key) for key in ("missing", "below_detection_limit", "above_detection_limit")], errors="coerce"
    )
    values = frame.apply(pd.to_numeric, errors="coerce")
    frame = frame.mask(values.isin(sentinels) & values.notna(), "")
    about = {
        name: re.sub(r"\[.*", "", keys[key])
        for key, name in _SEABASS_ABOUT.items()
        if key in keys and name not in names
    }
    frame = frame.assign(**about) if "wavelength" in map(str.lower, names) else frame
    frame.attrs = {"units": heading.units, "named_fields": True}
    return frame
