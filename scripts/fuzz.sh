#!/bin/sh
# Runs each fuzz target in turn, since go test takes only one at a time.
# A target that fails does not stop the others.
#
# usage: fuzz.sh TIME [PACKAGE...]
set -eu
duration=$1
shift
[ $# -gt 0 ] || set -- ./...

failed=
packages=$(go list "$@")
for package in $packages; do
	names=$(go test -list '^Fuzz' "$package")
	for target in $(echo "$names" | grep '^Fuzz'); do
		echo "== $package $target"
		# By default Go spends up to a minute on shrinking each new input, which is most of a short run.
		go test -run '^$' -fuzz "^$target\$" -fuzztime "$duration" -fuzzminimizetime 1s "$package" || failed="$failed $package:$target"
	done
done
if [ -n "$failed" ]; then
	echo "These fuzz targets failed:$failed" >&2
	exit 1
fi
