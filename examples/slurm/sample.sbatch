#!/usr/bin/env bash
#SBATCH --job-name=qss-sample
#SBATCH --output=logs/sample-%a.log
#SBATCH --open-mode=append
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue

# The array index picks the random stream and fills in {task}. `exec` lets Slurm's signals reach
# qss, which saves before it exits. A task that runs again goes on from its file.
exec qss run --pmax "$2" --shots "$3" --seed 1 --out 'parts/{task}.json' --resume -- "$1"
