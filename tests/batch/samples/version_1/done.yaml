geometry: |
  H 0 0 0
  H 0 0 0.74
basis: sto-3g
grid: coarse
