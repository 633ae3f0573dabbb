#!/bin/sh
# Makes the service's user and folder. The service is not started: it has
# nothing to do until its peers and models are configured.
set -eu
[ "$1" = configure ] || exit 0

if ! getent passwd carepacs >/dev/null; then
	getent group carepacs >/dev/null || groupadd --system carepacs
	useradd --system --gid carepacs --home-dir /var/lib/carepacs --no-create-home --shell /usr/sbin/nologin carepacs
fi
[ -d /var/lib/carepacs ] || install -d -o carepacs -g carepacs -m 0700 /var/lib/carepacs

previous_version=${2:-}
if [ -z "$previous_version" ]; then
	# The folder will hold keys and passwords.
	chgrp carepacs /etc/carepacs
	chmod 0750 /etc/carepacs
	echo "Edit /etc/carepacs/carepacs.yaml, then run: systemctl enable --now carepacs"
fi

# Commands run as the service's user, and must see the settings that the service does.
if [ -f /etc/carepacs/environment ]; then
	chgrp carepacs /etc/carepacs/environment
	chmod g+r /etc/carepacs/environment
fi

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
	[ -z "$previous_version" ] || systemctl try-restart carepacs.service || true
fi
