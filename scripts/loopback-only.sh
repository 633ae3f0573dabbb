#!/bin/sh
# Runs a command in a network namespace that has nothing but loopback.
# Orthanc and storescp cannot be told which address to listen on, and Chromium
# calls home, so tests run in here. Where namespaces are not to be had, the
# command runs as it is.
set -eu
PATH=$PATH:/usr/sbin:/sbin

if [ "$(id -u)" = 0 ]; then
	flags=--net
else
	flags='--net --map-current-user --keep-caps'
fi

# shellcheck disable=SC2086 # flags is a list of words
if unshare $flags ip link set lo up 2>/dev/null; then
	exec unshare $flags sh -c 'ip link set lo up && exec "$@"' sh "$@"
fi
echo "No private network namespace here: test servers may listen on every interface." >&2
exec "$@"
