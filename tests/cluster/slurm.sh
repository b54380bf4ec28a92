#!/usr/bin/env bash
# A Slurm with the hosts login, n1 and n2, from Debian's slurmctld, slurmd, slurm-client and munge. Run it as root.
#
#     tests/cluster/slurm.sh start DIR
#     tests/cluster/slurm.sh on DIR login memwalk run ...
#     tests/cluster/slurm.sh stop DIR
source "$(dirname "$0")/hosts.sh"
export SLURM_CONF=$dir/slurm.conf PATH=$dir/bin:$PATH

is_idle() { [ "$(on login sinfo -h -p debug -o %T:%D 2> /dev/null)" = idle:2 ]; }
is_empty() { [ -z "$(on login squeue -h)" ]; }

start() {
  local nodes=('10.9.0.1 n1' '10.9.0.2 n2')
  mkdir -p "$dir"/{state,bin,spool-n1,spool-n2}
  add_host login '127.0.1.1 login' "${nodes[@]}" # its own name is on loopback, as Debian has it
  on login sh -ec 'ip link add ib0 type bridge; ip addr add 10.9.0.9/24 dev ib0; ip link set ib0 up
    ip route add default dev ib0'
  for i in 1 2; do
    add_host n$i '10.9.0.9 login' "${nodes[@]}"
    on login sh -ec "ip link add to$i type veth peer name ib0 netns $(cat "$dir/n$i.pid"); ip link set to$i master ib0 up"
    on n$i sh -ec "ip addr add 10.9.0.$i/24 dev ib0; ip link set ib0 up"
  done
  cat > "$SLURM_CONF" << CONF
ClusterName=test
SlurmctldHost=login(10.9.0.9)
SlurmUser=root
AuthInfo=socket=$dir/munge.sock
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool-%n
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd-%n.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd-%n.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=1
NodeName=n[1-2] NodeAddr=10.9.0.[1-2] CPUs=2 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
PartitionName=short Nodes=ALL MaxTime=2 State=UP
CONF
  # Snakemake's job step drops SLURM_CONF.
  printf '#!/bin/bash\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" > "$dir/srun"
  install "$dir/srun" "$dir/bin/srun"
  (umask 077; head -c 128 /dev/urandom > "$dir/munge.key")
  on login munged --force --key-file="$dir/munge.key" --socket="$dir/munge.sock" --pid-file="$dir/munged.pid" \
    --log-file="$dir/munged.log" --seed-file="$dir/munged.seed" 2> /dev/null
  on login slurmctld -c
  on n1 slurmd
  on n2 slurmd
  wait_for is_idle
}

stop() {
  if [ -s "$dir/slurmctld.pid" ] && on login scancel --user=root; then wait_for is_empty || true; fi
  for node in n1 n2; do end slurmd-$node.pid slurmd; done
  for daemon in slurmctld munged; do end $daemon.pid $daemon; done
  for host in login n1 n2; do end $host.pid sleep; done
}

main "$@"
