#!/bin/bash
# The strong and weak scaling study on a whole allocation. Submit it from the top of the checkout:
#
#     sbatch --ntasks=73 scripts/slurm/scaling.sbatch

#SBATCH --job-name=areacast-scaling
#SBATCH --ntasks=73
#SBATCH --time=00:30:00
#SBATCH --exclusive

AREACAST_MPIRUN=srun python -m scripts.benchmarks.scaling --most-ranks "$SLURM_NTASKS" "$@"
