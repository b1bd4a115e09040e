# Formaldehyde and ammonia condense. Nothing says that this takes two steps.
geometry: {smiles: "C=O.N"}
task: reaction
reaction: {product: {smiles: "C=N.O"}}
basis: def2-SVP
fitting_basis: jx-fit
