# Step 3: the free energy of the reactant, for the barrier at room temperature.
geometry: irc.reverse.xyz # written by step 2
basis: def2-SVP
functional: PBE
task: frequencies
