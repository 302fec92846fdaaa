"""Reports: one self-contained page each, with the findings first and the settings last."""

from lakelight.optional import need

need("matplotlib", "plots", load=False)
