"""Molecules, basis sets and their integrals."""
