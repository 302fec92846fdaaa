"""Empirical models fitted to the user's match-ups: `features` of a spectrum, and a `regression` on them."""
