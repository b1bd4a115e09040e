"""Molecular integration grids."""
