#!/bin/sh
# Runs a command over a throw-away copy of /etc, /usr and /var, with a /run that
# hides this machine's systemd. Start it with `unshare --mount`.
#
# usage: overlay.sh EMPTY-FOLDER COMMAND...
set -eu
if [ "$(readlink /proc/self/ns/mnt)" = "$(readlink "/proc/$PPID/ns/mnt")" ]; then
	echo "This is not a private mount namespace." >&2
	exit 1
fi
scratch=$1
shift
mount --no-mtab -t tmpfs tmpfs "$scratch"
mount --no-mtab -t tmpfs tmpfs /run
for folder in etc usr var; do
	mkdir "$scratch/$folder" "$scratch/$folder.work"
	mount -t overlay overlay -o "lowerdir=/$folder,upperdir=$scratch/$folder,workdir=$scratch/$folder.work" "/$folder"
done
OVERLAID=yes exec "$@"
