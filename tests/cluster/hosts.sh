# Sourced by slurm.sh and sge.sh, which define start and stop. Each "host" has network, name and mount namespaces
# of its own, and no link to this machine's network: the daemons can be reached from nowhere else.
set -euo pipefail
[ $# -ge 2 ] || { echo "usage: $0 start DIR | on DIR HOST COMMAND... | stop DIR" >&2; exit 2; }
mkdir -p "$2"
dir=$(realpath "$2")

wait_for() {
  for _ in $(seq 600); do "$@" && return; sleep 0.1; done
  return 1
}

on() { nsenter --target "$(cat "$dir/$1.pid")" --net --uts --mount env --chdir="$PWD" "${@:2}"; }

# add_host NAME LINE...: the lines are its /etc/hosts. It asks no DNS, and lasts for an hour at most.
add_host() {
  printf '%s\n' '127.0.0.1 localhost' "${@:2}" > "$dir/$1.hosts"
  printf '%s: files\n' passwd group hosts > "$dir/nsswitch.conf"
  setsid --fork unshare --net --uts --mount sh -ec '
    hostname "$1"
    ip link set lo up
    mount --bind "$2/$1.hosts" /etc/hosts
    mount --bind "$2/nsswitch.conf" /etc/nsswitch.conf
    echo $$ > "$2/$1.pid"
    exec sleep 3600' - "$1" "$dir" < /dev/null &> "$dir/$1.log"
  wait_for test -s "$dir/$1.pid"
}

is_gone() { ! ps -o stat= -p "$1" | grep -qv Z; }

# end FILE COMMAND: end the process whose id is in the file, if it still is that command.
end() {
  local pid
  pid=$(cat "$dir/$1" 2> /dev/null) && [ "$(ps -o comm= -p "$pid")" = "$2" ] || return 0
  kill -KILL "$pid"
  wait_for is_gone "$pid"
}

main() {
  case $1 in
    start) trap '[ $? = 0 ] || { tail "$dir"/*.log >&2; stop; }' EXIT; start ;;
    stop) stop ;;
    on) exec nsenter --target "$(cat "$dir/$3.pid")" --net --uts --mount env --chdir="$PWD" "${@:4}" ;;
    *) exit 2 ;;
  esac
}
