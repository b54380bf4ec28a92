#!/usr/bin/env bash
# A Grid Engine on the one host login, from Debian's gridengine-master, -exec and -client. Use it as slurm.sh.
source "$(dirname "$0")/hosts.sh"
export SGE_ROOT=$dir/root SGE_CELL=default SGE_QMASTER_PORT=6444 SGE_EXECD_PORT=6445
programs=/usr/lib/gridengine defaults=/usr/share/gridengine common=$SGE_ROOT/default/common

answers() { on login qconf -sh &> /dev/null; }
is_open() { on login qstat -f | awk '/^all.q/ && NF == 5 { open = 1 } END { exit !open }'; }
is_empty() { [ -z "$(on login qstat)" ]; }

# with KEY=VALUE...: the settings on stdin, with these in place of theirs.
with() {
  local edits=()
  for pair; do edits+=(-e "s|^${pair%%=*}[[:space:]].*|${pair%%=*} ${pair#*=}|"); done
  sed "${edits[@]}"
}

start() {
  mkdir -p "$common" "$dir"/{db,qmaster,execd}
  ln -s /var/lib/gridengine/{bin,lib,util,utilbin} "$SGE_ROOT"
  add_host login '127.0.0.2 login'
  on login ip addr add 127.0.0.2/8 dev lo
  echo login > "$common/act_qmaster"
  echo login localhost > "$common/host_aliases" # clients connect from 127.0.0.1
  with admin_user=none spooling_params="$dir/db" qmaster_spool_dir="$dir/qmaster" \
    < $defaults/default-bootstrap > "$common/bootstrap"
  with execd_spool_dir="$dir/execd" min_uid=0 min_gid=0 mailer=/bin/true load_report_time=00:00:01 \
    < $defaults/default-configuration > "$dir/configuration"
  on login $programs/spoolinit berkeleydb libspoolb "$dir/db" init
  on login $programs/spooldefaults configuration "$dir/configuration"
  on login $programs/spooldefaults complexes $defaults/util/resources/centry
  on login $programs/spooldefaults usersets $defaults/util/resources/usersets
  on login $programs/spooldefaults managers root
  on login $programs/sge_qmaster
  wait_for answers
  on login qconf -as login
  on login qconf -ssconf | with schedule_interval=0:0:1 flush_submit_sec=1 flush_finish_sec=1 > "$dir/scheduler"
  on login qconf -Msconf "$dir/scheduler"
  printf '%s\n' 'pe_name smp' 'slots 4' 'allocation_rule $pe_slots' 'job_is_first_task TRUE' 'urgency_slots min' \
    {user_lists,xuser_lists,start_proc_args,stop_proc_args,qsort_args}' NONE' \
    {control_slaves,accounting_summary}' FALSE' > "$dir/smp"
  on login qconf -Ap "$dir/smp"
  on login qconf -sq | with qname=all.q hostlist=login slots=4 pe_list=smp load_thresholds=NONE > "$dir/queue"
  on login qconf -Aq "$dir/queue"
  on login $programs/sge_execd
  wait_for is_open
}

stop() {
  if on login qdel -u root &> /dev/null; then wait_for is_empty || true; fi
  end execd/login/execd.pid sge_execd
  end qmaster/qmaster.pid sge_qmaster
  end login.pid sleep
}

main "$@"
