#!/usr/bin/env bash
#SBATCH --job-name=qss-merge
#SBATCH --output=logs/merge.log
#SBATCH --time=00:10:00

exec qss merge parts/*.json --out total.json --force
