"""The self-consistent field solver."""
