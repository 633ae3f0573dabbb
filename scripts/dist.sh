#!/bin/sh
# Builds the release files into a folder: for each platform an archive of the
# static binary, for Linux also a Debian package, and their checksums. Run it
# through `make dist`, which sets LDFLAGS and TAGS, and builds nfpm.
#
# usage: dist.sh FOLDER OS/ARCH...
set -eu
mkdir -p "$1"
out=$(cd "$1" && pwd)
shift
cd "$(dirname "$0")/.."
root=$PWD
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
umask 022

build() { CGO_ENABLED=0 go build -buildvcs=false -tags "$TAGS" -trimpath="$TRIMPATH" -ldflags "-s -w $LDFLAGS" -o "$1" ./cmd/carepacs; }

# The completions and the version come from a binary that runs here.
build "$stage/host"
mkdir "$stage/completions"
for shell in bash zsh fish; do
	"$stage/host" completion $shell >"$stage/completions/carepacs.$shell"
done
version=$("$stage/host" --version)
version=${version##* }
cp -R README.md docs configs/carepacs.example.yaml configs/orthanc-route.lua packaging "$stage"

names=
for platform in "$@"; do
	os=${platform%/*} arch=${platform#*/}
	name=carepacs_${version%%+*}_${os}_$arch
	echo "Building $name"
	if [ "$platform" = "$(go env GOHOSTOS)/$(go env GOHOSTARCH)" ]; then
		cp "$stage/host" "$stage/carepacs"
	else
		(export GOOS="$os" GOARCH="$arch" && build "$stage/carepacs")
	fi
	tar -czf "$out/$name.tar.gz" -C "$stage" carepacs completions README.md docs carepacs.example.yaml orthanc-route.lua
	names="$names $name.tar.gz"
	if [ "$os" = linux ]; then
		(cd "$stage" && VERSION=$version ARCH=$arch "$root/.tools/nfpm" package -f packaging/nfpm.yaml -t "$out/$name.deb" >/dev/null)
		names="$names $name.deb"
	fi
done

cd "$out"
checksum=sha256sum
command -v sha256sum >/dev/null || checksum='shasum -a 256'
# shellcheck disable=SC2086 # both are lists of words
$checksum $names >SHA256SUMS
cat SHA256SUMS
