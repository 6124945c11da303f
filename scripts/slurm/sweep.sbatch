#!/bin/bash
# One run for each line of a file. Line N holds arguments of `areacast run`, and its results go to FOLDER/N:
#
#     sbatch --array=1-$(grep -c '' sweep.txt) scripts/slurm/sweep.sbatch sweep.txt FOLDER
#
# Submitting it again continues the unfinished runs, and leaves the tables of the others alone.

#SBATCH --job-name=areacast-sweep
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append

usage="usage: sbatch --array=1-N sweep.sbatch FILE FOLDER"
number=${SLURM_ARRAY_TASK_ID:?$usage}
line=$(sed -n "${number}{s/\r$//;p}" "${1:?$usage}") || exit 2
if [[ $line =~ ^[[:space:]]*(#|$) ]]; then
    exit 0
fi

# xargs splits the line at spaces outside quotes, and expands nothing.
mapfile -t arguments < <(xargs printf '%s\n' <<< "$line")
wait $! || exit 2
srun --wait=30 areacast run "${arguments[@]}" --resume --out "${2:?$usage}/$number"
status=$?

if [ "$status" -eq 75 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$number"
fi
exit "$status"
