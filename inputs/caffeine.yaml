# A quick gradient in a small basis. The same job without this file:
#   dfjx run caffeine.xyz --basis def2-svp --task gradient
geometry: caffeine.xyz
basis: def2-SVP
task: gradient
