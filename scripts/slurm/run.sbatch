#!/bin/bash
# One run that outlives pre-emption, lost nodes and the time limit. The arguments are those of `areacast run`:
#
#     sbatch --ntasks=17 scripts/slurm/run.sbatch case300 --horizons 1,24 --out results/case300
#
# With --repeats it continues from the last whole repeat.
# Activate the environment first. If srun does not use your MPI's protocol by default, set SLURM_MPI_TYPE.

#SBATCH --job-name=areacast
#SBATCH --ntasks=9
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append

# --wait ends the step when a rank has died and the others have not noticed.
srun --wait=30 areacast run "$@" --resume
status=$?

# Status 75 means that the run saved itself and stopped, two minutes before the time limit.
# After pre-emption or the loss of a node, Slurm requeues the job itself. In those cases, and after scancel,
# this shell is ended before it gets here.
if [ "$status" -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
