# Step 2: down both sides of the saddle, to see which minima it joins.
geometry: saddle.opt.xyz  # written by step 1
basis: def2-SVP           # the same method, or the start is no saddle
functional: PBE
task: irc
irc:
  step: 0.4               # twice the default, which is enough for so simple a path
