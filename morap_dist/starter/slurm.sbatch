#!/bin/bash
# Starts a Ray cluster on a Slurm allocation and runs a study on it:
#
#     sbatch [--nodes 4 --time 8:00:00 ...] slurm.sbatch [STUDY] [OPTIONS OF morap run]
#
# The study stops cleanly a minute before the time limit. Submit the same line from the same
# folder to resume, or set MORAP_REQUEUES=10 to let the job queue itself again up to ten times.
#SBATCH --job-name=morap
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
set -euo pipefail

# Every node must see this Python at the same path. Load any modules that it needs here.
python=$PWD/.venv/bin/python
study=study.toml
command=run
requeues=${MORAP_REQUEUES:-0}
# A folder that each node has on its own disk. Slurm's TMPDIR is often too long for Ray's sockets.
scratch=${MORAP_SCRATCH:-/tmp}

[ -z "${MORAP_VENV:-}" ] || python=$MORAP_VENV/bin/python
[ -x "$python" ] || { echo "$python is not on this node. Correct python= in the script." >&2; exit 2; }
[[ ${1:--} != -* ]] || set -- "$study" "$@"
ray=("$python" -P -m ray.scripts.scripts)
# A requeued job keeps its number, and must not meet what its last attempt left behind.
restarts=${SLURM_RESTART_COUNT:-0}
address=$(hostname):$((20000 + (SLURM_JOB_ID + 100 * restarts) % 10000))
# Slurm's count includes failures and pre-emption, so the job counts its own requeues in a file.
tally=.morap-requeues-$SLURM_JOB_ID
[ "$restarts" -gt 0 ] || rm -f "$tally"
used=$(cat "$tally" 2>/dev/null || echo 0)

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0
export RAY_TMPDIR=$scratch/ray-$SLURM_JOB_ID.$restarts
# Each node compiles for its own processor.
export MORAP_KERNELS=$scratch/morap-kernels-$UID
export NUMBA_CACHE_DIR=${NUMBA_CACHE_DIR:-$MORAP_KERNELS}
# Ray would otherwise outstay the job by waiting for work that no longer exists.
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0

# Ray opens its files to everyone and kernels are code, so each node keeps both from other users.
prepare='for own in "$RAY_TMPDIR" "$MORAP_KERNELS"; do
    mkdir -p -m 700 "$own" && [ -O "$own" ] && [ ! -L "$own" ] ||
        { echo "$own is not yours on $(hostname). Set MORAP_SCRATCH." >&2; exit 2; }
done'
bash -c "$prepare"

morap='' out_of_time=''
trap 'out_of_time=yes; [ -z "$morap" ] || kill "$morap" 2>/dev/null || true' USR1

# Cores are counted by Slurm, as `nproc` gives 1 wherever a site sets OMP_NUM_THREADS=1.
# The head shares its node with the driver and the logger, so it keeps two cores free.
"${ray[@]}" start --block --head --port "${address##*:}" --include-dashboard false \
    --num-cpus $((SLURM_CPUS_ON_NODE > 2 ? SLURM_CPUS_ON_NODE - 2 : 1)) >/dev/null &
head=$!
until "${ray[@]}" health-check --address "$address" >/dev/null 2>&1; do
    if ! kill -0 $head 2>/dev/null || [ $SECONDS -gt 600 ]; then
        echo "Ray's head did not start. Its logs are in $RAY_TMPDIR on $(hostname)." >&2
        exit 1
    fi
    sleep 1
done
trap '{ kill $head && wait $head; } 2>/dev/null || true; rm -rf "$RAY_TMPDIR"' EXIT
if [ "$SLURM_JOB_NUM_NODES" -gt 1 ]; then
    others=$((SLURM_JOB_NUM_NODES - 1))
    # With --no-kill the job outlives even this node. The others then see Ray end, and requeue it.
    work='head=$1; shift; "$@" --num-cpus "$SLURM_CPUS_ON_NODE"
    until held=$(squeue -h -j "$SLURM_JOB_ID" -w "$head") && [ -z "$held" ]; do sleep 30; done
    [ -z "$(squeue -h -j "$SLURM_JOB_ID" -t RUNNING)" ] || scontrol requeue "$SLURM_JOB_ID"'
    srun --nodes $others --ntasks $others --exclude "$SLURMD_NODENAME" --whole --cpu-bind none \
        --export ALL --no-kill --kill-on-bad-exit=0 --wait 0 \
        bash -c "$prepare; $work" bash "$SLURMD_NODENAME" \
        "${ray[@]}" start --block --address "$address" >/dev/null &
fi

# The study uses nodes as they join. Slurm ends their Ray with the job.
"$python" -P -m morap_dist "$command" "$@" --address "$address" &
morap=$!
[ -z "$out_of_time" ] || kill $morap
# A signal ends `wait` early. Once the study is gone, `wait` gives its status at once.
while kill -0 $morap 2>/dev/null; do wait $morap || true; done
status=0
wait $morap || status=$?

# A status from 128 up means that the study was interrupted, and did not end by itself.
if [ $status -lt 128 ]; then
    rm -f "$tally"
elif [ -n "$out_of_time" ]; then
    if [ "$used" -lt "$requeues" ] && echo $((used + 1)) >"$tally"; then
        echo "The time limit is near. Requeueing, $((used + 1)) of at most $requeues times." >&2
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "The time limit is near. Submit the job again to resume." >&2
        rm -f "$tally"
    fi
fi
exit $status
