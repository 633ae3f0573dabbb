#!/bin/sh
# Says what to do where Go is missing, or too old to build this module. Debian's
# stable release is often too old, so it is not installed from there.
set -eu
cd "$(dirname "$0")/.."
if ! problem=$(go list -m 2>&1) || go version | grep -qE ' go1\.(1?[0-9]|20)[. ]'; then
	echo "$problem" >&2
	echo "Building needs Go $(sed -n 's/^go //p' go.mod) or later: install it from https://go.dev/dl/" >&2
	exit 1
fi
