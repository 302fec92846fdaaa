"""Sensitivity studies: `study` reads one, `bench` simulates and retrieves, and the rest each make a table or two."""
