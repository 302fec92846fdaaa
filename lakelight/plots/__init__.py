"""Plots. Each function draws on the matplotlib axes it is given, or on new ones, and returns them."""

from lakelight.optional import need

need("matplotlib", "plots")

from lakelight.plots.accuracy import matchups  # noqa: E402

__all__ = ["matchups"]
