#!/bin/sh
# Takes the last release from git's history into .tools, and prints the path of
# its source or of its binary. The exit status is 3 where the history lacks the
# release, as in a shallow clone or a source archive.
#
# usage: release.sh source|binary
set -eu
version=0.1.0
commit=fc346582856bff8efb135fd89f2f6a32842a8ad6

cd "$(dirname "$0")/.."
folder=$PWD/.tools/release-$version

if [ ! -d "$folder" ]; then
	if ! git cat-file -e "$commit^{tree}" 2>/dev/null; then
		echo "this checkout lacks release $version (commit $commit): use a full clone, or run git fetch --unshallow" >&2
		exit 3
	fi
	# The folder appears whole or not at all, since several tests may ask at once.
	mkdir -p .tools
	stage=$(mktemp -d .tools/stage.XXXXXX)
	trap 'rm -rf "$stage"' EXIT
	git archive --prefix="release-$version/" -o "$stage/source.tar" "$commit"
	tar -xf "$stage/source.tar" -C "$stage"
	mv "$stage/release-$version" .tools/ 2>/dev/null || [ -d "$folder" ]
fi

case ${1:-} in
source)
	echo "$folder"
	;;
binary)
	CGO_ENABLED=0 go -C "$folder" build -buildvcs=false -o bin/carepacs ./cmd/carepacs
	echo "$folder/bin/carepacs"
	;;
*)
	echo "usage: $0 source|binary" >&2
	exit 2
	;;
esac
