"""Result tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lakelight.files import PathLike, replacing
from rtcore.typing import Array


def combine(columns: pd.DataFrame, results: Mapping[str, Array]) -> pd.DataFrame:
    """The user's columns, then the results. One of the user's that shares a result's name gains `_input`."""
    names = []
    for name in columns.columns:
        renamed = name
        while renamed in results or (renamed != name and renamed in columns.columns):
            renamed = f"{renamed}_input"
        names.append(renamed)
    widened = {name: each.astype(float) if each.dtype == np.float32 else each for name, each in results.items()}
    return pd.concat([columns.set_axis(names, axis=1), pd.DataFrame(widened, index=columns.index)], axis=1)


def write_table(frame: pd.DataFrame, output: PathLike | None) -> None:
    if output is not None:
        with replacing(output) as temporary:
            temporary.write_text(to_csv(frame), "utf-8")


def to_csv(frame: pd.DataFrame) -> str:
    return str(frame.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
