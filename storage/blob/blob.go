// Package blob keeps received files under the SHA-256 of their content, on a
// local disk or in an S3-compatible bucket.
package blob

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"sync"

	"carepacs/core/record"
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

var (
	hashPattern = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^sha256:[0-9a-f]{64}$`) })
	buffers     = sync.Pool{New: func() any { return new([256 << 10]byte) }}
)

// keyOf returns where a blob lies, such as "v1/3f/3f9a…". The first part is the
// layout's version, and the second keeps folders small.
func keyOf(hash string) (string, error) {
	if !hashPattern().MatchString(hash) {
		return "", fmt.Errorf("%q is not a blob's hash", hash)
	}
	digits := strings.TrimPrefix(hash, hashPrefix)
	return "v1/" + digits[:2] + "/" + digits, nil
}

// copyHashing copies src to dst, and returns its hash and size.
func copyHashing(dst io.Writer, src io.Reader) (hash string, size int64, err error) {
	buffer := buffers.Get().(*[256 << 10]byte)
	defer buffers.Put(buffer)
	sum := sha256.New()
	size, err = io.CopyBuffer(io.MultiWriter(dst, sum), struct{ io.Reader }{src}, buffer[:])
	return hashPrefix + hex.EncodeToString(sum.Sum(nil)), size, err
}

// spool writes src to a new file in a folder, and leaves it open.
func spool(folder string, src io.Reader) (file *os.File, hash string, size int64, err error) {
	if file, err = os.CreateTemp(folder, "blob-"); err != nil {
		return nil, "", 0, err
	}
	if hash, size, err = copyHashing(file, src); err != nil {
		discard(file)
		return nil, "", 0, err
	}
	return file, hash, size, nil
}

// discard closes and removes a spooled file. One that stays is swept up later.
func discard(file *os.File) {
	_ = file.Close()
	_ = os.Remove(file.Name())
}

// damaged is the error for a blob that no longer has its hash. A flipped bit
// would otherwise become a wrong number.
func damaged(hash string) error {
	return &record.UnreadableError{Cause: "the stored copy " + hash + " is damaged: send the file again, or restore it from a backup"}
}
