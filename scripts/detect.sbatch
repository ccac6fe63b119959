#!/usr/bin/env bash
# Detects in a folder of recordings as a Slurm job array. Each task takes its share of the files, and
# skips those that are done, so the same command also finishes a run that was cut short.
#
# usage: sbatch --array=0-15 scripts/detect.sbatch FOLDER --task swd [--model PATH] [-o OUT_FOLDER]
# Set TRACEMARK to the program if it is not on the nodes' PATH.
#SBATCH --job-name=tracemark
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --output=tracemark-%A-%a.log
set -euo pipefail

: "${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=0-N}"
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != SLURM_ARRAY_TASK_COUNT)); then
    echo "The array must be a range without gaps, or some files would be left out. Submit the whole range again." >&2
    exit 2
fi
export RAYON_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
exec "${TRACEMARK:-tracemark}" detect "$@" --shard "$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT"
