#!/usr/bin/env bash
# Submits an array of sampling tasks, and a job that merges them once all have succeeded.
# Usage: submit.sh PROTOCOL PMAX SHOTS_PER_TASK [TASKS]
set -euo pipefail
here=$(dirname "$0")

mkdir -p parts logs
array=$(sbatch --parsable --array="0-$((${4:-8} - 1))" "$here/sample.sbatch" "$1" "$2" "$3")
merge=$(sbatch --parsable --dependency="afterok:${array%%;*}" "$here/merge.sbatch")
echo "array ${array%%;*} merge ${merge%%;*}"
