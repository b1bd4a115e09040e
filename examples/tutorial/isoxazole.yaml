# A nitrile oxide adds to propyne, one way round or the other.
geometry: {smiles: "C#[N+][O-].C#CC"}
task: reaction
reaction:
  products:
    5-methyl: {smiles: "Cc1ccno1"}
    4-methyl: {smiles: "Cc1cnoc1"}
basis: def2-SVP
fitting_basis: jx-fit
