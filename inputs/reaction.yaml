# From two drawings to a free-energy barrier: HCN -> HNC. The stages go to the folder reaction.stages.
geometry: |               # the reactant
  C   0.00   0.00   0.00
  N   1.15   0.00   0.00
  H  -1.07   0.00   0.00
basis: def2-SVP
fitting_basis: jx-fit
task: reaction
reaction:
  product: |              # the same atoms in the same order
    C   0.00   0.00   0.00
    N   1.17   0.00   0.00
    H   2.17   0.00   0.00
conformers: true          # search those of both ends and of the saddle; a rigid molecule pays nothing for it
single_point:             # the energies come from this method, the geometries and frequencies from the job's
  functional: PBE0
  basis: def2-TZVP
