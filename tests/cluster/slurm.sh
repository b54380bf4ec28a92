#!/usr/bin/env bash
# A one-node Slurm on loopback, from Debian's slurmctld, slurmd, slurm-client and munge. Run it as root.
#
#     tests/cluster/slurm.sh start DIR
#     export SLURM_CONF=DIR/slurm.conf PATH=DIR/bin:$PATH
#     tests/cluster/slurm.sh stop DIR
set -euo pipefail
[ $# = 2 ] || { echo "usage: $0 start|stop DIR" >&2; exit 2; }
mkdir -p "$2"
dir=$(realpath "$2")
export SLURM_CONF=$dir/slurm.conf

wait_for() {
  for _ in $(seq 150); do "$@" && return; sleep 0.2; done
  return 1
}
is_idle() { [ "$(sinfo -h -p debug -o %T 2>/dev/null)" = idle ]; }
is_empty() { [ -z "$(squeue -h)" ]; }
is_gone() { ! ps -o stat= -p "$1" | grep -qv Z; }

start() {
  host=$(hostname -s)
  # The daemons bind to the address of the host's name.
  getent ahostsv4 "$host" | awk '$1 !~ /^127\./ { bad = 1 } END { exit bad || !NR }' ||
    { echo "$host does not resolve to loopback alone; not starting" >&2; exit 3; }
  read -r ctld_port node_port < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in held))')
  mkdir -p "$dir"/{state,spool,bin}
  cat > "$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$ctld_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$dir/munge.sock
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
PartitionName=short Nodes=ALL MaxTime=2 State=UP
CONF
  # Snakemake's job step drops SLURM_CONF, and srun would then look for a controller in DNS.
  printf '#!/bin/bash\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" > "$dir/bin/srun"
  chmod +x "$dir/bin/srun"
  (umask 077; head -c 128 /dev/urandom > "$dir/munge.key")
  munged --force --key-file="$dir/munge.key" --socket="$dir/munge.sock" --pid-file="$dir/munged.pid" \
    --log-file="$dir/munged.log" --seed-file="$dir/munged.seed" 2>/dev/null
  slurmctld -c
  slurmd
  wait_for is_idle || { tail "$dir"/*.log >&2; stop; exit 1; }
}

stop() {
  if [ -s "$dir/slurmctld.pid" ] && scancel --user="$(id -un)"; then wait_for is_empty || true; fi
  for daemon in slurmd slurmctld munged; do
    pid=$(cat "$dir/$daemon.pid" 2>/dev/null) || continue
    [ "$(ps -o comm= -p "$pid")" = "$daemon" ] || continue
    kill "$pid"
    wait_for is_gone "$pid"
  done
}

case $1 in
  start | stop) "$1" ;;
  *) echo "usage: $0 start|stop DIR" >&2; exit 2 ;;
esac
