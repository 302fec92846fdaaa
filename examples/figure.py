"""Draw the README's figure from simulated match-ups: `python examples/figure.py`."""

from pathlib import Path

import matplotlib.pyplot as plt

import lakelight
from lakelight import plots

examples = Path(__file__).parent
spectra = lakelight.read(examples / "simulated_matchups.csv")
results = lakelight.invert(spectra, extras=["fit", "iops"])
row = results["chl"].sub(40).abs().idxmin()

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
plots.spectrum(spectra.loc[row], results.loc[row], ax=left).set_title("A simulated spectrum and its fit")
plots.absorption(results.loc[row], ax=middle).set_title("What absorbs the light")
plots.intervals(results, "chl", ax=right).set_title("Results with 90 % intervals")
figure.savefig(examples.parent / "docs" / "figure.png", dpi=110)
