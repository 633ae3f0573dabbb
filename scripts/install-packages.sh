#!/bin/sh
# Installs the Debian packages that a job needs and this machine lacks, saying
# which before it does. No server that it installs is started, now or at boot.
#
# usage: install-packages.sh demo|orthanc|lint|test|bench...
set -eu
PATH=$PATH:/usr/sbin:/sbin

missing=

# need PACKAGE PROOF...: a package is there if any of its proofs, a program on
# the PATH or a file, is. So a program from elsewhere than Debian counts.
need() {
	package=$1
	shift
	for proof in "$@"; do
		if [ -e "$proof" ] && [ "$proof" != "${proof#/}" ] || command -v "$proof" >/dev/null; then
			return
		fi
	done
	case "$missing " in
	*" $package "*) ;;
	*) missing="$missing $package" ;;
	esac
}

needs_of() {
	python=/usr/lib/python3/dist-packages
	case $1 in
	demo)
		need postgresql /usr/lib/postgresql/*/bin/initdb initdb
		;;
	orthanc)
		need orthanc Orthanc
		need orthanc-dicomweb /usr/share/orthanc/plugins/libOrthancDicomWeb.so
		;;
	python)
		need python3-nibabel $python/nibabel
		need python3-pydicom $python/pydicom
		;;
	lint)
		needs_of python
		need shellcheck shellcheck
		need lua-check luacheck
		need flake8 $python/flake8
		need mypy $python/mypy
		need npm npm
		;;
	bench)
		needs_of demo
		needs_of orthanc
		needs_of python
		need dcmtk storescu
		;;
	test)
		needs_of bench
		needs_of lint
		need dicom3tools dciodvfy
		need pixelmed-apps DicomSRValidator
		need default-jdk-headless javac # the validator is driven from a Java source file
		need libgdcm-tools gdcmconv
		need teem-apps teem-unu
		need plastimatch plastimatch
		need chromium chromium
		need pgbouncer pgbouncer
		need python3-hl7 $python/hl7
		need docker-compose docker-compose
		need gcc gcc # the race detector needs cgo
		need libc6-dev /usr/include/stdlib.h xcrun
		need zstd zstd
		need git git
		need openssl openssl
		need iproute2 ip
		;;
	*)
		echo "usage: $0 demo|orthanc|lint|test|bench..." >&2
		exit 2
		;;
	esac
}

for job in "$@"; do
	needs_of "$job"
done
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
	echo "Install these first, or this system's equivalents:$missing" >&2
	exit 1
fi
echo "Missing, and about to be installed with apt-get:$missing"
installer=$(dirname "$0")/apt-install.sh
# shellcheck disable=SC2086 # missing is a list of words
if [ "$(id -u)" = 0 ]; then
	exec "$installer" $missing
elif command -v sudo >/dev/null && { sudo -n true 2>/dev/null || { [ "${CI:-}" != true ] && sudo -v; }; }; then
	exec sudo "$installer" $missing
fi
echo "That needs root, and sudo is not to be had. Ask an administrator to run: apt-get install$missing" >&2
exit 1
