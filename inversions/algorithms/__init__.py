"""Published band algorithms. To add one, write its function under `@published` in `lakes` or `yardsticks`."""

from inversions.algorithms import lakes, yardsticks  # noqa: F401  (they fill the catalogue)
from inversions.algorithms.declare import CATALOGUE, Algorithm

__all__ = ["CATALOGUE", "Algorithm"]
