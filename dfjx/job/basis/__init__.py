"""Basis sets and core potentials, from names and files to numbers."""
