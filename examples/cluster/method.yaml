# A template: a job without a geometry.
functional: PBE
dispersion: d3bj
basis: def2-TZVP
task: gradient
