#!/bin/sh
# One shard of a batch, for schedulers other than Slurm. Start it in the folder of the inputs:
#
#   PBS Pro        qsub -V -J 1-100 shard.sh
#   Torque         qsub -V -t 1-100 shard.sh
#   SGE            qsub -V -cwd -t 1-100 shard.sh
#   LSF            bsub -J 'dfjx[1-100]' < shard.sh
#   GNU parallel   seq 100 | OMP_NUM_THREADS=1 parallel sh shard.sh
#
# Ask the scheduler for cores, memory and time as usual. Submitting again does what is left.
set -eu
cd "${PBS_O_WORKDIR:-.}"
index=${1:-${PBS_ARRAY_INDEX:-${PBS_ARRAYID:-${LSB_JOBINDEX:-${SGE_TASK_ID:?no shard number was given}}}}}

# With exec, the scheduler's signals reach dfjx, which then saves its checkpoints.
exec "${DFJX:-dfjx}" batch --template method.yaml conformers.xyz --out results --shard "$index/${SHARDS:-100}"
