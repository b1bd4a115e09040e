# The conformers of butane, with their weights. All of them go to conformers.conformers.xyz.
geometry: {smiles: "CCCC"}  # or one structure, or a file of many
functional: PBE-D4          # without dispersion, folded conformers come out too high
basis: def2-SVP
fitting_basis: jx-fit
task: conformers
conformers:                 # optional; these are the defaults
  effort: normal            # quick, normal or thorough
  window: 3                 # kcal/mol above the lowest that are kept
  seed: 0
