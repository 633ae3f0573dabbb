#!/bin/sh
# Installs Debian packages, as root, without a question and without leaving a
# server running. Tests and the demo start their own, on their own ports.
set -eu
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1

policy=/usr/sbin/policy-rc.d
no_cluster=/etc/postgresql-common/createcluster.d/carepacs-no-cluster.conf
temporary=$no_cluster
# shellcheck disable=SC2086 # temporary is a list of paths
trap 'rm -f $temporary' EXIT
trap 'exit 1' HUP INT TERM

# Exit status 101 tells package scripts to start nothing. A policy that the
# administrator has put there stays in charge.
if [ ! -e $policy ]; then
	temporary="$temporary $policy"
	printf '#!/bin/sh\nexit 101\n' >$policy
	chmod 755 $policy
fi
mkdir -p "$(dirname $no_cluster)"
echo 'create_main_cluster = false' >$no_cluster

# These packages set their servers to start at boot.
new_servers=
for server in orthanc pgbouncer; do
	[ -e /etc/init.d/$server ] || new_servers="$new_servers $server"
done

apt_get() { apt-get -qq -o DPkg::Lock::Timeout=300 -o Acquire::Retries=3 -o Dpkg::Use-Pty=0 "$@" </dev/null; }
# One broken source among several should not stop the install.
apt_get update || echo "apt-get update failed: trying with the lists that there are." >&2
apt_get install --yes --no-install-recommends -o Dpkg::Options::=--force-confold "$@" >/dev/null

for server in $new_servers; do
	[ ! -e "/etc/init.d/$server" ] || update-rc.d "$server" disable
done
echo "Installed: $*"
