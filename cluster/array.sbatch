#!/usr/bin/env bash
# One array task a participant. With 40 participants:
#
#   job=$(sbatch --parsable --array=1-40 cluster/array.sbatch BIDS OUT WORK)
#   sbatch --dependency=afterany:$job cluster/array.sbatch BIDS OUT WORK
#
# Without --array it runs the group level. Further arguments go to bold-noise.
# With BOLD_NOISE_SIF set to an image, it runs in Apptainer or Singularity.
#SBATCH --job-name=bold-noise
#SBATCH --cpus-per-task=2
#SBATCH --mem=6G
#SBATCH --time=00:30:00
set -euo pipefail
mkdir -p "$2" "$3"
bids=$(realpath "$1") out=$(realpath "$2") work=$(realpath "$3")
shift 3

app=(bold-noise)
if [ -n "${BOLD_NOISE_SIF:-}" ]; then
    engine=$(command -v apptainer || echo singularity)
    app=("$engine" run --cleanenv -B "$bids:$bids:ro" -B "$out" -B "$work" "$BOLD_NOISE_SIF")
fi
if [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
    exec "${app[@]}" "$bids" "$out" group "$@"
fi

folders=("$bids"/sub-*/)
participant=$(basename "${folders[SLURM_ARRAY_TASK_ID - 1]:?the array is longer than the dataset}")
exec "${app[@]}" "$bids" "$out" participant --participant-label "$participant" \
    --work-dir "$work" --bids-database-dir "$work/bids-index" \
    --nprocs "${SLURM_CPUS_PER_TASK:-1}" --mem-gb "$(((${SLURM_MEM_PER_NODE:-4096} + 1023) / 1024))" "$@"
