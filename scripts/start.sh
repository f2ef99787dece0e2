#!/bin/sh
# Runs the relay in the foreground with --print, on a private session bus if there is no other.
set -eu
relay="$(cd "$(dirname "$0")/.." && pwd)/dist/notify-relayd.js"

if [ -n "${DBUS_SESSION_BUS_ADDRESS:-}" ] || [ -S "${XDG_RUNTIME_DIR:-/run/user/$(id -u)}/bus" ]; then
  echo 'In another terminal, try:  notify-send Hello "from the relay"' >&2
  exec node "$relay" --print "$@"
fi

sh "$(dirname "$0")/system-packages.sh" start
dir=$(mktemp -d)
bus=$(dbus-daemon --session --fork --print-pid --address="unix:path=$dir/bus")
export DBUS_SESSION_BUS_ADDRESS="unix:path=$dir/bus"
cat >&2 <<END
There is no session bus, so this one is private. Paste this into another terminal:

  export DBUS_SESSION_BUS_ADDRESS=$DBUS_SESSION_BUS_ADDRESS; notify-send Hello "from the relay"

It is printed here. With no desktop, phone or peer to take it, it then waits in the spool.

END

node "$relay" --print "$@" &
pid=$!
trap 'kill "$bus"; rm -rf "$dir"' EXIT
# The relay stops first, while its bus is still there.
trap 'kill "$pid" 2>/dev/null || true; wait "$pid"; exit $?' INT TERM HUP
wait "$pid"
