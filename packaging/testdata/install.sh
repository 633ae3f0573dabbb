#!/bin/sh
# Takes the package through install, use, upgrade and purge, under overlay.sh.
# Only the demo prints to standard output.
set -eu
: "${OVERLAID:?run this under overlay.sh}"
PATH=$PATH:/usr/sbin:/sbin
deb=$1
set -x

dpkg --install "$deb" >&2
test "$(stat -c '%U %a' /var/lib/carepacs)" = 'carepacs 700'
test "$(stat -c '%G %a' /etc/carepacs)" = 'carepacs 750'
if command -v systemd-analyze >/dev/null; then
	systemd-analyze verify --recursive-errors=no /usr/lib/systemd/system/carepacs.service >&2
fi

# As near to the unit as can be without systemd: its user and umask, no
# capabilities, a read-only system, no home folders and a private /tmp.
# shellcheck disable=SC2016 # the inner shell expands it
unshare --mount sh -euc '
	mount --bind /var/lib/carepacs /var/lib/carepacs
	for folder in /etc /usr /var; do mount -o remount,bind,ro $folder; done
	for folder in /home /root /tmp; do mount -t tmpfs tmpfs $folder; done
	cd /var/lib/carepacs
	umask 077
	exec setpriv --reuid carepacs --regid carepacs --init-groups --reset-env --no-new-privs --inh-caps -all --bounding-set -all \
		sh -ec "test -r /etc/carepacs/carepacs.yaml; touch record; carepacs demo --once"'

echo '# edited' >>/etc/carepacs/carepacs.yaml
(umask 077 && echo 'CAREPACS_DICOM_AE_TITLE=MUCH-TOO-LONG-FOR-A-TITLE' >/etc/carepacs/environment)
dpkg --install "$deb" >&2
grep -q '^# edited' /etc/carepacs/carepacs.yaml
# A command finds the service's settings without --config, those in root's own file too.
setpriv --reuid carepacs --regid carepacs --init-groups --reset-env carepacs user list --data /var/lib/carepacs 2>&1 |
	grep -q 'CAREPACS_DICOM_AE_TITLE: dicom.ae_title must'

dpkg --purge carepacs >&2
test ! -e /usr/bin/carepacs
test -e /var/lib/carepacs/record
