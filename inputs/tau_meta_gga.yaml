# A true meta-GGA, self-consistent: the number that other programs give with RI-J.
geometry: |
  O   0.0000   0.0000   0.1173
  H   0.0000   0.7572  -0.4692
  H   0.0000  -0.7572  -0.4692
basis: def2-SVP
functional: r2SCAN        # also TPSS, SCAN, M06-L ...
scheme: df-j              # the default for a functional that needs tau
task: gradient
