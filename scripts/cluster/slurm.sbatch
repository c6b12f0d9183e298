#!/bin/bash
# Starts a Ray cluster on a Slurm allocation and runs a study on it. From the checkout, which every
# node must see at the same path, and after scripts/bootstrap:
#
#     sbatch --nodes 4 scripts/cluster/slurm.sbatch STUDY [OPTIONS OF morap run]
#
# Submit the same line again to resume. This script has not been run on a real scheduler.
#SBATCH --job-name=morap
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail
bin=${MORAP_VENV:-$PWD/.venv}/bin
head=$(hostname)
address=$head:$((20000 + SLURM_JOB_ID % 10000))

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0
# Slurm's own TMPDIR is often too long for Ray's sockets.
export RAY_TMPDIR=/tmp/ray-$SLURM_JOB_ID
# Each node compiles for its own processor, on its own disk.
export NUMBA_CACHE_DIR=/tmp/morap-kernels-$USER

# The head shares its node with the driver and the loggers, so it keeps two cores free.
"$bin/ray" start --block --head --port "${address##*:}" --include-dashboard false \
    --num-cpus $((SLURM_CPUS_ON_NODE > 2 ? SLURM_CPUS_ON_NODE - 2 : 1)) &
for _ in $(seq 120); do
    "$bin/ray" health-check --address "$address" 2>/dev/null && break
    sleep 1
done
if [ "$SLURM_JOB_NUM_NODES" -gt 1 ]; then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes $others --ntasks $others --exclude "$SLURMD_NODENAME" --whole \
        --no-kill --kill-on-bad-exit=0 \
        sh -c 'exec "$0" start --block --address "$1" --num-cpus "$(nproc)"' "$bin/ray" "$address" &
fi

# The study uses nodes as they join. With exec it gets Slurm's warning signal, and stops cleanly.
# Slurm ends Ray with the job.
exec "$bin/morap" run "$@" --address "$address"
