"""Many jobs at once.

`sources` finds the jobs, `plan` validates and queues them, and `pool` runs them in `worker` processes, here
or in a Slurm `task` that `submit` sent. They agree through the `records` in each output folder, which only
the `ledger` changes and which `survey` and `report` show.
"""
