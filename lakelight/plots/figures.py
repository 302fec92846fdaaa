"""Whole figures, made without a screen."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lakelight.files import PathLike, replacing
from lakelight.plots import accuracy
from rtcore.errors import choose
from rtcore.typing import Array


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.6, 3.4)) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes in rows."""
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def matchup_panels(results: Mapping[str, Array], measured: Mapping[str, Array]) -> Figure:
    figure, axes = panels(len(measured))
    for ax, (name, values) in zip(axes, measured.items(), strict=True):
        accuracy.matchups(results, name, values, ax=ax)
    return figure


def check_format(path: PathLike) -> None:
    choose("image format", Path(path).suffix.lower(), dict.fromkeys((".png", ".svg", ".pdf")))


def save(figure: Figure, path: PathLike) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)
