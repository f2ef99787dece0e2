#!/bin/sh
# Installs the Debian packages that a task needs through sudo, and otherwise names them.
set -eu

start='dbus-daemon libnotify-bin'
test="$start dbus-bin systemd python3-dbusmock python3-gi libglib2.0-bin
  xvfb xdotool x11-apps imagemagick fonts-dejavu-core dunst mako-notifier sway sway-notification-center grim
  xfce4-notifyd mate-notification-daemon notification-daemon curl git procps
  util-linux dconf-service gir1.2-gtk-3.0 x11-xserver-utils kwin-wayland i3lock xsecurelock xscreensaver
  lxqt-notificationd xdg-desktop-portal xdg-desktop-portal-gtk nginx tinyproxy-bin openssl xterm zbar-tools apprise"
package='binutils rpm xz-utils'
root="$test $package iproute2 nftables openssh-server openssh-client dbus-broker dbus-user-session debootstrap lintian cpio"
desktops="$test gnome-shell gjs plasma-workspace plasma-desktop kwin-x11 chromium firefox-esr"
bench="$start python3-dbusmock dunst xvfb fonts-dejavu-core"

case "${1:-}" in
  start) wanted=$start ;;
  test) wanted=$test ;;
  package) wanted=$package ;;
  root) wanted=$root ;;
  desktops) wanted=$desktops ;;
  bench) wanted=$bench ;;
  *) echo "usage: $0 start|test|root|package|desktops|bench" >&2; exit 2 ;;
esac

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian. Your system's equivalents of these packages are needed:" $wanted >&2
  exit 0
fi

missing=
for name in $wanted; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || missing="$missing $name"
done
[ -n "$missing" ] || exit 0

# On someone's desktop, installing would start an SSH server and change which daemon shows notifications.
if [ "$1" != start ] && [ "$1" != package ] && [ -n "${XDG_CURRENT_DESKTOP:-}${WAYLAND_DISPLAY:-}" ] && [ -z "${CI:-}" ]; then
  sudo=no
elif [ "$(id -u)" = 0 ]; then
  sudo=
elif sudo -n true 2>/dev/null; then
  sudo='sudo -n'
elif [ -t 0 ] && command -v sudo >/dev/null && echo "sudo is needed to install$missing" >&2 && sudo true; then
  sudo=sudo
else
  sudo=no
fi

if [ "$sudo" = no ]; then
  echo "Packages are missing. Install them, best in a container or virtual machine, with:" >&2
  echo "  sudo apt-get install --no-install-recommends$missing" >&2
  exit 1
fi

echo "Installing$missing" >&2
$sudo apt-get -qq update >&2
$sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o Dpkg::Options::=--force-unsafe-io \
  install --no-install-recommends $missing >/dev/null </dev/null
