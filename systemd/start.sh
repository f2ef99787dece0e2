# Starts notify-relay. Where that is missing, cannot start or keeps crashing, a notification starts the desktop's own
# daemon instead. This needs nothing of the relay, and no Node.
#
#   unit      for systemd
#   login     for a session without it
#   activate  for the bus, when a notification finds nobody
#   check     says what would be started

first_of() {
  for path; do [ -f "$path" ] && printf %s "$path" && return; done
}

mode=$1
node=$(first_of @NODES@)
script=$(first_of @SCRIPTS@)
state=@STATE@
services=@SERVICES@
has_unit=@HAS_UNIT@
set -- @FLAGS@

name=org.freedesktop.Notifications
runtime=${XDG_RUNTIME_DIR:-/run/user/$(id -u)}
[ -d "$runtime" ] && [ -w "$runtime" ] || runtime=$state
starts=$runtime/notify-relay.starts

now() {
  read -r uptime _ </proc/uptime && echo "${uptime%.*}"
}

# The relay removes the list of its starts when it stops in good order.
may_start() {
  why='it is no longer installed, or its Node is gone'
  [ -x "$node" ] && [ -n "$script" ] || return
  why='it keeps failing' time=$(now) count=0
  [ -r "$starts" ] || return 0
  while read -r at; do
    [ "$at" -gt $((time - 60)) ] 2>/dev/null && [ "$at" -le "$time" ] && count=$((count + 1))
  done <"$starts"
  [ "$count" -lt 5 ]
}

note_start() {
  { now >>"$starts"; } 2>/dev/null
}

# Ends this script if the command succeeds, or has run for long enough to have done its work.
attempt() {
  began=$(now)
  "$@" && exit
  [ $(($(now) - began)) -lt 4 ] || exit 0
}

run_with_log() {
  log=$runtime/notify-relay.log
  (: >>"$log") 2>/dev/null || log=/dev/null
  "$node" "$script" "$@" >>"$log" 2>&1 </dev/null || { note_start; false; }
}

is_owned() {
  busctl --user status "$1" >/dev/null 2>&1
}

start_unit() {
  systemctl --user start notify-relay.service || return
  waits=0
  until is_owned $name || [ $((waits += 1)) -gt 200 ]; do
    is_owned org.notifyrelay.Relay1 || return
    sleep 0.1
  done
}

start_relay() {
  for _ in 1 2 3 4 5 6; do
    may_start || return
    if [ "$has_unit" = yes ] && is_owned org.freedesktop.systemd1; then
      start_unit && exit
    else
      attempt run_with_log "$@"
    fi
  done
  why='it does not start'
}

# Runs each service of the bus that has the name $1 and a command that matches $2, but not $3.
try_services() {
  dirs=${XDG_DATA_DIRS:-/usr/local/share:/usr/share}: dir=$services
  while :; do
    for file in "$dir"/*.service "$dir"/*.service.before-notify-relay; do
      grep -qs "^Name *= *$1 *\$" "$file" && ! grep -qE 'notify-relay(d|/start)' "$file" || continue
      command=$(sed -n 's/^Exec *= *//p' "$file") unit=$(sed -n 's/^SystemdService *= *//p' "$file")
      printf %s "$command" | grep -E "$2" | grep -qEv "$3" || continue
      [ -n "$unit" ] && is_owned org.freedesktop.systemd1 && systemctl --user start "$unit" && exit
      attempt sh -c "exec $command"
    done
    [ -n "$dirs" ] || return
    dir=${dirs%%:*}/dbus-1/services dirs=${dirs#*:}
  done
}

way_back() {
  echo "notify-relay is not started: $why. The desktop's own daemon takes over." >&2
  if [ -n "$script" ]; then
    (sleep 2 && notify-send -a notify-relay 'Notifications are not being forwarded' \
      "notify-relay is not started: $why. \"notify-relayctl logs\" tells more.") >/dev/null 2>&1 &
  fi
  case ${XDG_CURRENT_DESKTOP:-} in
    *KDE*) try_services $name plasma_waitforname '^$' ;;
    *GNOME*) is_owned org.gnome.Shell && try_services org.gnome.Shell.Notifications . '^$' ;;
  esac
  [ -s "$state/way-back" ] && attempt sh "$state/way-back"
  unfit=plasma_waitforname
  [ -n "${DISPLAY:-}" ] && [ -z "${WAYLAND_DISPLAY:-}" ] && unfit="$unfit|mako|swaync|fnott"
  try_services $name . "$unfit"
  exit 1
}

case $mode in
  unit | check)
    # The unit is not started again after this status.
    may_start || { echo "notify-relay is not started: $why" >&2 && exit 78; }
    if [ "$mode" = unit ]; then note_start; else set -- "$@" --check; fi
    exec "$node" "$script" "$@"
    ;;
  login) start_relay "$@"; exit 1 ;;
  activate) start_relay "$@"; way_back ;;
esac
