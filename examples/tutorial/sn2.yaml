# Chloride displaces bromide from bromomethane, in water.
geometry: {smiles: "CBr.[Cl-]"}
task: reaction
reaction: {product: {smiles: "CCl.[Br-]"}}
conformers: true
basis: def2-SVP
fitting_basis: jx-fit
solvent: water
single_point: {functional: wB97X-D3, basis: def2-TZVPD}
