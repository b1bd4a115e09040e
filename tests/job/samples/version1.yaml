# Every key of version 1.
version: 1
geometry: |
  O   0.125  -0.250  0.500
  H  -0.790  -0.560  0.500
  Cl  0.010   1.436  0.375
units: angstrom
charge: 1
multiplicity: 2
basis: {default: sto-3g, Cl: def2-SVP}
fitting_basis: def2/JK
functional: BLYP
scheme: df-j
dispersion: none
grid: {radial: 60, angular: 194}
task: scan
frequencies: false
scf:
  tolerance: 1.0e-7
  max_iterations: 80
  reference: unrestricted
optimization:
  max_steps: 50
  convergence: tight
  frozen: [3]
  fixed: [{atoms: [2, 1, 3], value: 104.5}]
scan: {atoms: [1, 2], start: 0.9, stop: 1.5, points: 4}
irc: {direction: both, step: 0.2, max_points: 100, optimize_ends: true}
neb: {images: 7, max_steps: 200, optimize_ends: true, refine: false}
thermochemistry: {temperature: 300, pressure: 2, low_mode_cutoff: 50, symmetry_number: 1}
outputs: [molden, qcschema, {cube: [density, spin_density, homo-1, 3]}]
