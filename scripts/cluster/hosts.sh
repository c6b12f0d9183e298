# Makes hosts on this machine for the script that sources this file. It starts that script again
# inside namespaces of its own, and leaves it in the empty folder $disk.
#
# Each host has its own network, name and disk. None has a route off this machine, and all of them
# end with the script. Needs Linux, iproute2, and root or unprivileged user namespaces.
bin=${MORAP_VENV:-$here/../../.venv}/bin

if [ "${1:-}" != --inside ]; then
    [ -x "$bin/morap" ] || "$here/../bootstrap"
    disk=$(mktemp -d /tmp/host-XXXX)
    trap 'rmdir "$disk"' EXIT
    [ "$(id -u)" = 0 ] && user='' || user=--map-root-user
    unshare $user --net --mount --pid --mount-proc --kill-child "$0" --inside "$disk"
    exit
fi

# Every host mounts a file system of its own at this path.
disk=$2
kernels=${XDG_CACHE_HOME:-$HOME/.cache}
network=10.77.0
probed=8.8.8.8
trap 'exit 130' INT TERM
mount -t tmpfs tmpfs "$disk"
cd "$disk"
ip link set lo up
ip link add switch up type bridge
# Ray finds its own address from the route to this one, so the switch stands in for it.
ip addr add $probed/32 dev switch
# Names come from this list alone.
printf '%s\n' "127.0.0.1 localhost $(hostname)" \
    "$network.1 head" "$network.2 node1" "$network.3 node2" "$network.4 mlflow" >hosts
mount --bind hosts /etc/hosts
[ ! -e /etc/resolv.conf ] || mount --bind /dev/null /etc/resolv.conf
unset RAY_ADDRESS MLFLOW_TRACKING_URI NUMBA_CACHE_DIR
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
export MLFLOW_MODEL_CATALOG_URI=''

# on HOST COMMAND...
on() {
    holder=$(cat "$disk/$1.pid") && shift
    nsenter --target "$holder" --net --mount --uts \
        env -C "$disk" HOME="$disk" RAY_TMPDIR="$disk" XDG_CACHE_HOME="$disk/cache" "$@"
}

# fail WHY: ends the script with the last lines of every log.
fail() {
    echo "$1" && tail -n 15 ./*.log
    exit 1
}

# until_true WHAT COMMAND...: tries for five minutes.
until_true() {
    what=$1 tries=600 && shift
    until "$@" >/dev/null 2>&1; do
        [ $((tries -= 1)) -gt 0 ] || fail "Gave up on $what."
        sleep 0.5
    done
}

# add_host NAME NUMBER
add_host() {
    # With that file in its HOME, Ray does not ask the clouds' metadata addresses where it runs.
    unshare --net --mount --uts sh -c "hostname $1 && mount -t tmpfs tmpfs $disk &&
        echo {} >$disk/ray_bootstrap_config.yaml && exec sleep infinity" &
    echo $! >"$disk/$1.pid"
    until_true "$1" grep -qx sleep "/proc/$!/comm"
    ip link add "to-$1" up master switch type veth peer name eth0 netns $!
    on "$1" sh -c "ip link set lo up && ip link set eth0 up && ip addr add $network.$2/24 dev eth0"
    on "$1" ip route add $probed dev eth0
}
