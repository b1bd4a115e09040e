# Anions need diffuse functions, and under df-jx a larger fitting basis than the default.
geometry: |
  O   0.0  0.0  0.000
  H   0.0  0.0  0.975
charge: -1
basis: def2-SVPD
fitting_basis: def2/JK
