"""One module for each thing a user can ask for. The command line is a thin layer over these."""
