"""What all plots share."""

from typing import Any, TypeAlias

from matplotlib import ticker

from lakelight.lab import MEASUREMENTS

Axes: TypeAlias = Any

# Okabe & Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
GREY = "#555555"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000", "#999999")


def axes(ax: Axes | None) -> Axes:
    """The given axes or new ones, without the top and right frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def labelled(product: str) -> str:
    """A product's name with its unit."""
    if product not in MEASUREMENTS:
        return product
    kind = MEASUREMENTS[product]
    return f"{kind.label} ({kind.unit.replace('m3', 'm³')})"


def logarithmic(ax: Axes, which: str, rescale: bool = True, sparse: bool = False) -> None:
    """Make the `x` or `y` axis, or both, logarithmic with plain numbers. Call it once the data are drawn."""
    for name in which:
        if rescale:
            getattr(ax, f"set_{name}scale")("log")
        axis = getattr(ax, f"{name}axis")
        low, high = sorted(axis.get_view_interval())
        steps = (
            (1,)
            if high > 150 * low
            else (1, 3)
            if sparse and high > 12 * low
            else (1, 2, 5)
            if high > 4 * low
            else None
        )
        axis.set_major_locator(ticker.LogLocator(subs=steps) if steps else ticker.MaxNLocator(3 if sparse else 5))
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.set_minor_formatter(ticker.NullFormatter())
