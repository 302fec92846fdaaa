"""From spectra to constituents: one posterior, its solvers, calibration, and simpler algorithms."""

__all__: list[str] = []  # internal; the public interface is `lakelight`
