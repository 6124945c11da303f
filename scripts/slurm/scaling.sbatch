#!/bin/bash
# Strong and weak scaling of the whole run, on a whole allocation. The arguments are those of `areacast bench`:
#
#     sbatch --ntasks=33 scripts/slurm/scaling.sbatch case1354pegase --areas 4,8,16,32 --out results/scaling

#SBATCH --job-name=areacast-scaling
#SBATCH --ntasks=17
#SBATCH --time=01:00:00
#SBATCH --exclusive

AREACAST_MPIRUN=srun areacast bench --only run --cores "$SLURM_NTASKS" "$@"
