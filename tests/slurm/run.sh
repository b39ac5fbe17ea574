#!/usr/bin/env bash
# Runs a small study locally and through a real one-node SLURM, and compares their tables.
# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
set -euo pipefail

config=/etc/slurm/slurm.conf
study=$(cd "$(dirname "$0")/../workflow" && pwd)/tiny.yaml
node=$(hostname -s)

refuse() { echo "test-slurm: $*" >&2; exit 1; }

for existing in "$config" /etc/slurm-llnl/slurm.conf /run/slurm/conf/slurm.conf "${SLURM_CONF:-}"; do
    [ ! -e "$existing" ] || refuse "$existing exists. This test never touches a configured SLURM."
done
[ "$(id -u)" = 0 ] || refuse "It must run as root, to write $config."
for program in slurmctld slurmd sbatch munged mungekey; do
    command -v "$program" >/dev/null || refuse "$program is missing:" \
        "apt-get install --no-install-recommends slurmctld slurmd slurm-client munge"
done
# The daemons listen on the address of the machine's name.
[[ $(getent ahostsv4 "$(hostname)") == 127.* ]] || refuse "$(hostname) is not a loopback name."

work=$(mktemp -d)
chmod 755 "$work"
daemons=()

finish() {
    status=$?
    set +e
    timeout 10 scancel --partition=test 2>/dev/null
    for _ in $(seq 20); do
        [ -n "$(timeout 5 squeue --noheader 2>/dev/null)" ] || break
        sleep 1
    done
    for pid in "${daemons[@]}"; do
        kill "$pid" && wait "$pid"
    done
    rm -f "$config"
    if [ $status = 0 ]; then rm -rf "$work"; else echo "The logs are in $work" >&2; fi
}
trap finish EXIT
trap 'exit 130' INT TERM

start() {
    "$@" >"$work/$1.log" 2>&1 &
    daemons=($! "${daemons[@]}")
}

# The executor plugin drops SLURM_CONF, so the config must be in its usual place.
mkdir -p "$(dirname "$config")" "$work/state" "$work/spool"
cat >"$config" <<CONFIG
ClusterName=dipflow
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=86400
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=12000
PartitionName=test Nodes=$node Default=YES State=UP
CONFIG

mungekey --create --keyfile "$work/munge.key"
start munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed"
sleep 1
start slurmctld -D
start slurmd -D -N "$node"
for _ in $(seq 30); do
    state=$(sinfo --noheader --format=%t 2>/dev/null || true)
    [ "$state" != idle ] || break
    sleep 1
done
[ "$state" = idle ] || refuse "The node did not come up."

cd "$work"
export XDG_CACHE_HOME=$work/cache
dipflow simulate tiny bids --subjects 3
dipflow run "$study" --bids bids --out cluster --cores 2 --profile slurm \
    --slurm-no-account --slurm-status-command squeue
squeue --states=all --sort=i --format="%i %T %C %m %l %M %k" | tee jobs.txt
grep -q COMPLETED jobs.txt || refuse "SLURM ran no job."
dipflow run "$study" --bids bids --out local --cores 2

tables() { (cd "$1" && find . -name '*.tsv' -not -path './report/*' | sort | xargs -r sha256sum); }
grep -q clusters.tsv <<<"$(tables local)" || refuse "The local run has no tables."
diff <(tables local) <(tables cluster)
echo "All $(tables local | wc -l) tables are the same through SLURM as locally."
