#!/bin/sh
# Runs a real `systemd --user` in the cgroup $1, on a host that need not have been booted with systemd.
# The mounts are private to it, so it sees nothing of the host's own /run.
set -eu
echo $$ >"$1/cgroup.procs"
exec unshare --mount --cgroup sh -euc '
  mount -t tmpfs tmpfs /run
  umount -l /sys/fs/cgroup 2>/dev/null || true
  mount -t cgroup2 cgroup2 /sys/fs/cgroup
  mkdir -p /run/systemd/system /run/systemd/journal
  # dbus-broker will not start without a journal to write to.
  /usr/bin/python3 -c "
import socket
journal = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
journal.bind(\"/run/systemd/journal/socket\")
while True: journal.recv(65536)" &
  until [ -S /run/systemd/journal/socket ]; do sleep 0.05; done
  exec /lib/systemd/systemd --user --log-target=console'
