"""Tables of spectra: reading them as people save them, and writing results."""
