"""The physics of lakelight. Arrays in, arrays out."""
