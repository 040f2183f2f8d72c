#!/usr/bin/env bash
# One `gpusym run` on one node. Activate gpusym's environment, then give the run's arguments:
#
#   sbatch docs/slurm.sbatch /data/nsrdb /data/chfdb -o /data/hrv --preset hrv
#   sbatch --gpus=1 docs/slurm.sbatch /data/nsrdb -o /data/ecg --preset ecg
#
# Shortly before its time is up the job goes back into the queue, and the run then resumes.
#SBATCH --job-name=gpusym
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=08:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

requeue() {
    kill -TERM "$!"
    wait "$!" || true
    scontrol requeue "$SLURM_JOB_ID"
    exit
}

# A job that was given a card stops here if the card is unusable.
if [[ -n ${SLURM_GPUS_ON_NODE:-} ]]; then
    gpusym doctor --quick --backend cuda
fi

# The run is in the background, because bash handles a signal only between commands or in `wait`.
trap requeue USR1
gpusym run --workers "$SLURM_CPUS_PER_TASK" "$@" &
wait "$!"
