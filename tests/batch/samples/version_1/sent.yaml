geometry: |
  H 0 0 0
  H 0 0 0.8
basis: sto-3g
grid: coarse
