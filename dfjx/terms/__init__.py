"""The terms of the energy: value, potential and nuclear gradient of each."""
