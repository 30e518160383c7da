#!/usr/bin/env bash
# Runs examples/slurm on a private Slurm of one node: 8 tasks, one of them cancelled part-way and
# resumed, then the merge. It needs root, and installs Debian's packages if they are missing.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
shots=200000000

if ! command -v slurmctld >/dev/null || ! command -v slurmd >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq slurmctld slurmd slurm-client munge
fi

work=$(mktemp -d)
chmod 755 "$work"
stop() {
    scancel --user=root 2>/dev/null || true
    for file in "$work"/*.pid "$work"/munge/pid; do [ -f "$file" ] && kill "$(cat "$file")"; done
    sleep 1
    rm -rf "$work"
}
trap stop EXIT
cd "$work"

wait_until() {
    for _ in $(seq 1500); do "$@" && return; sleep 0.2; done
    echo "gave up waiting for: $*" >&2
    tail -n 20 ./*.log logs/* >&2
    return 1
}

install -d -o munge -g munge -m 755 munge
runuser -u munge -- mungekey --create --keyfile="$work/munge/key"
runuser -u munge -- munged --key-file="$work/munge/key" --socket="$work/munge/socket" \
    --pid-file="$work/munge/pid" --log-file="$work/munge/log" --seed-file="$work/munge/seed"

mkdir state spool
export SLURM_CONF="$work/slurm.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=qss
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$work/munge/socket
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
slurmctld
slurmd
is_idle() { [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; }
wait_until is_idle

read -r _ array _ merge < <(bash "$root/examples/slurm/submit.sh" steane_flag 1e-3 "$shots" 8)
wait_until test -f parts/3.json
scancel "${array}_3"
wait_until grep -q "Stopped by SIGTERM" logs/sample-3.log
cat logs/sample-3.log

# As docs/clusters.md says: submit the task again, and a new merge that waits for everything.
scancel "$merge"
again=$(sbatch --parsable --array=3 "$root/examples/slurm/sample.sbatch" steane_flag 1e-3 "$shots")
sbatch --dependency="afterany:$array,afterok:$again" "$root/examples/slurm/merge.sbatch"
wait_until grep -qs "failure rate" logs/merge.log
cat logs/merge.log

PYTHONPATH="$root/tests" python - "$shots" <<'CHECK'
import sys

from helpers import exact, holds

import qss

total = qss.read_result("total.json")
assert total.shots == 8 * int(sys.argv[1]), total.shots
assert [(s.task, s.part) for s in total.streams] == sorted([(3, 1), *((n, 0) for n in range(8))])
assert holds(total.points[0], exact("steane_flag"))
print(f"ok: the interval holds the exact rate, {exact('steane_flag')}")
CHECK
