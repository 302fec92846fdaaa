"""Depth and bottom: of a lone spectrum, and of many pixels that share their water."""
