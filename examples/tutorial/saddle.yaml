# Step 1: from a guess to the saddle point between HCN and HNC, with its frequencies and free energy.
geometry: |               # the hydrogen atom is drawn halfway, above the bond
  C   0.00   0.00   0.00
  N   1.18   0.00   0.00
  H   0.50   1.10   0.00
basis: def2-SVP
functional: PBE
task: ts
frequencies: true
