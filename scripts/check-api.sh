#!/bin/sh
# Fails if a Go program that was written against the last release would no
# longer compile. apidiff compares every package outside internal/.
set -eu
cd "$(dirname "$0")/.."
apidiff=$PWD/.tools/apidiff

status=0
release=$(scripts/release.sh source) || status=$?
if [ $status = 3 ]; then
	echo "SKIPPED: apidiff, and the test of a data folder that the release wrote. The committed records and backups of the release are still checked." >&2
	exit 0
fi
[ $status = 0 ] || exit $status

exported=$(mktemp)
messages=$(mktemp)
trap 'grep -v "^Ignoring internal package" "$messages" >&2 || true; rm -f "$exported" "$messages"' EXIT
(cd "$release" && "$apidiff" -m -w "$exported" carepacs)
# apidiff exits with 0 whatever it finds.
changes=$("$apidiff" -m -incompatible "$exported" carepacs 2>"$messages")
if [ -n "$changes" ]; then
	printf 'These changes break programs that were written against %s:\n%s\n' "${release##*/}" "$changes" >&2
	exit 1
fi
echo "apidiff: compatible with ${release##*/}"
