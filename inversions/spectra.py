"""What every solver takes in."""

from dataclasses import dataclass, field, replace

import numpy as np

from inversions.flags import Flag
from rtcore.bands import Bands
from rtcore.conditions import Conditions, within_limits
from rtcore.typing import Array, Number

LARGEST_RRS = 0.5  # 1/sr; a white Lambertian surface has 0.32


@dataclass(frozen=True, eq=False)
class Spectra:
    """Above-water Rrs in 1/sr, (rows, bands), with NaN where a band is missing.

    `uncertainty` is its standard deviation, NaN where unknown. `depth` is the water's, in m; NaN means deep.
    `flags` are those that reading raised.
    """

    rrs: Array
    bands: Bands
    uncertainty: Array | None = None
    conditions: Conditions = field(default_factory=Conditions)
    depth: Number = np.nan
    flags: Number = 0

    def __len__(self) -> int:
        return len(self.rrs)

    def take(self, rows: Number) -> "Spectra":
        return Spectra(
            self.rrs[rows],
            self.bands,
            None if self.uncertainty is None else self.uncertainty[rows],
            self.conditions.take(rows),
            *(value[rows] if np.ndim(value) else value for value in (self.depth, self.flags)),
        )

    def screened(self) -> "Spectra":
        """With impossible values set aside and flagged: Rrs becomes missing, and a condition takes its default."""
        impossible = np.abs(self.rrs) > LARGEST_RRS
        bad = impossible.any(axis=1) | (self.depth <= 0)
        blank = ~(np.abs(self.rrs) > 0).any(axis=1, keepdims=True)  # producers fill with zeros
        conditions = []
        for (name, value), default in zip(self.conditions._asdict().items(), Conditions(), strict=True):
            valid = within_limits(name, value)
            bad |= ~(valid | np.isnan(value))
            conditions.append(np.where(valid, value, default))
        return replace(
            self,
            rrs=np.where(impossible | blank, np.nan, self.rrs),
            conditions=Conditions(*conditions),
            depth=np.broadcast_to(np.where((self.depth > 0) & np.isfinite(self.depth), self.depth, np.nan), len(self)),
            flags=self.flags | Flag.BAD_INPUT.where(bad),
        )
