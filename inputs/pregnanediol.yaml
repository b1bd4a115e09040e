# The timing job of the DF-JX paper: energy and gradient of a steroid of 59 atoms and 929 basis functions.
# For the paper's meta-GGA, add  --functional ll-tpss
geometry: pregnanediol.xyz
basis: def2-TZVP
fitting_basis: def2-universal-jfit
functional: PBE
task: gradient
