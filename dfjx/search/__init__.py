"""Walks on an energy surface, and what its curvature says. Nothing here prints or touches a file."""
