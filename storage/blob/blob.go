// Package blob keeps received files under the SHA-256 of their content, on a
// local disk or in an S3-compatible bucket.
//
// A file is compressed as it arrives and stored under "v2/", and is still known by the
// hash of its original bytes. Release 0.1.0 stored files as they came, under "v1/".
// Those are read and deleted where they are.
package blob

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"

	"carepacs/core/record"
	"carepacs/internal/packed"
)

// Store is a [Disk] or an [S3] bucket.
type Store interface {
	Put(ctx context.Context, content io.Reader) (hash string, size int64, err error)
	Fetch(ctx context.Context, hash string) (path string, release func(), err error)
	Has(ctx context.Context, hash string) (bool, error)
	Delete(ctx context.Context, hash string) error
}

// A Checker is a [Store] that can tell whether it would take a file now.
type Checker interface {
	CheckWritable(ctx context.Context) error
}

const (
	hashPrefix = "sha256:"
	probeText  = "carepacs checks that it can write here. This file can be removed."
)

// A layout is a version of the stored form, and the name of the folder that has such blobs.
type layout string

const (
	plainLayout      layout = "v1"
	compressedLayout layout = "v2"
)

// layouts are in the order in which a blob is looked for.
var layouts = []layout{compressedLayout, plainLayout}

// key returns where a blob lies, such as "v2/3f/3f9a…". The second part keeps folders small.
func (l layout) key(digest packed.Digest) string {
	return fmt.Sprintf("%s/%x/%x", l, digest[:1], digest)
}

func hashOf(digest packed.Digest) string { return hashPrefix + hex.EncodeToString(digest[:]) }

func parseHash(hash string) (digest packed.Digest, err error) {
	decoded, _ := hex.DecodeString(strings.TrimPrefix(hash, hashPrefix)) // the comparison finds any error
	if copy(digest[:], decoded); hashOf(digest) != hash {
		return digest, fmt.Errorf("%q is not a blob's hash", hash)
	}
	return digest, nil
}

// checkStored makes sure that a stored file is the blob that it is named for. A flipped bit
// would otherwise become a wrong number.
func checkStored(path string, l layout, digest packed.Digest) error {
	file, err := packed.Open(path, l == compressedLayout)
	if err == nil {
		defer file.Close()
		err = file.Check(digest)
	}
	return readError(hashOf(digest), err)
}

// readError names the blob in an error, and marks damage as one that no retry can cure.
func readError(hash string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, packed.ErrDamaged):
		return &record.UnreadableError{Cause: "the stored copy " + hash + " is damaged: send the file again, or restore it from a backup"}
	}
	return fmt.Errorf("reading the stored copy %s: %w", hash, err)
}

// Open checks a blob's original bytes against its hash, and opens them. Unlike a store's
// Fetch, it needs no room on the disk for them.
func Open(ctx context.Context, store Store, hash string) (content io.ReadCloser, err error) {
	path, compressed, release, err := packed.Locate(ctx, store, hash)
	if err != nil {
		return nil, err
	}
	defer release() // an open file outlives its name
	file, err := packed.OpenChecked(path, compressed)
	if err != nil {
		return nil, readError(hash, err)
	}
	return file, nil
}

// OpenCompressed opens the original bytes of a compressed blob by its path, wherever it has been
// copied to. It first checks them against the hash that the file itself records.
func OpenCompressed(path string) (io.ReadCloser, error) {
	file, err := packed.OpenChecked(path, true)
	switch {
	case errors.Is(err, packed.ErrDamaged):
		return nil, fmt.Errorf("%s is damaged, or is not a compressed blob; those under %s/ are already as they were received", path, plainLayout)
	case err != nil:
		return nil, fmt.Errorf("reading a compressed blob: %w", err)
	}
	return file, nil
}
