"""A small neural network that has learned least squares' results, and hands it the spectra that it does not know."""
