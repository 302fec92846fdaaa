"""From spectra to constituents: one posterior, its solvers, calibration, and simpler algorithms."""
