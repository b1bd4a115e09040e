# A Slurm profile: dfjx batch --template method.yaml conformers.xyz --out results --slurm --profile slurm.yaml
# Every key is optional, and an option of the same name wins over it.
version: 1
partition: short
account: my-project
time: 4h              # a task that reaches it saves its work and is requeued
cores: 1              # for each task; one core a job gives the most results per core-hour
# workers: 1          # jobs at once within a task; equal to `cores` where only whole nodes are to be had
# memory: 2GB         # for each task; by default from dfjx's estimate
# jobs_per_task: 50   # by default from the estimated time
max_concurrent: 200
sbatch:
  - --qos=normal
