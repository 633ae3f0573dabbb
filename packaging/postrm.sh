#!/bin/sh
# Clinical records outlive the program: even a purge keeps them, and their owner.
set -eu
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
fi
if [ "$1" = purge ] && [ -d /var/lib/carepacs ] && ! rmdir /var/lib/carepacs 2>/dev/null; then
	echo "Results and patient data are kept in /var/lib/carepacs. Remove it when they may go."
fi
