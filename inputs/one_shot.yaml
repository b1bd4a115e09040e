# A true meta-GGA evaluated once, on PBE orbitals. For reaction energies; it has no gradient.
geometry: |
  O   0.0000   0.0000   0.1173
  H   0.0000   0.7572  -0.4692
  H   0.0000  -0.7572  -0.4692
basis: def2-SVP
functional: TPSS
scheme: one-shot
