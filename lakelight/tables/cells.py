"""A table file as a frame of text, and its cells as numbers."""

import numpy as np
import pandas as pd

from lakelight.files import PathLike, existing
from rtcore.errors import InputError, unknown
from rtcore.typing import Array


def read_frame(path: PathLike) -> pd.DataFrame:
    """The cells of a CSV file, as text, under its header."""
    try:
        cells = pd.read_csv(existing(path), dtype=object, header=None, na_filter=False, encoding="utf-8-sig")
    except (UnicodeDecodeError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"Cannot read this as a CSV file: {error}.") from None
    return cells.iloc[1:].set_axis(list(cells.iloc[0]), axis=1).reset_index(drop=True)


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """The one column of this name."""
    matches = [index for index, header in enumerate(frame.columns) if str(header).strip() == str(name).strip()]
    if not matches:
        raise unknown("column", name, frame.columns)
    if len(matches) > 1:
        raise InputError(f"{len(matches)} columns are named '{name}'. Rename all but one.")
    return frame.iloc[:, matches[0]]


def numbers(column: pd.Series) -> Array:
    """A column as floats; whatever is not a number is missing."""
    return np.asarray(pd.to_numeric(column, errors="coerce"), float)
