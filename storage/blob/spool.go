package blob

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"carepacs/internal/packed"
)

// A spool is a folder for files on their way into a store, or out of it.
type spool string

// abandonedAfter is when a spooled file is taken for the remains of a crash.
// Another process may share the folder, so a fresh one is left alone.
const abandonedAfter = time.Hour

// prepare makes the folder, and removes what crashes have left in it.
func (s spool) prepare() error {
	if err := makeFolder(string(s)); err != nil {
		return err
	}
	entries, err := os.ReadDir(string(s))
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.Remove(filepath.Join(string(s), entry.Name())) // at worst it stays until the next start
		}
	}
	return err
}

// create makes a file, has it filled, and leaves it open.
func (s spool) create(fill func(io.Writer) error) (*os.File, error) {
	file, err := os.CreateTemp(string(s), "blob-")
	if err != nil {
		return nil, err
	}
	if err := fill(file); err != nil {
		discard(file)
		return nil, err
	}
	return file, nil
}

// copy writes content to a new file as it is.
func (s spool) copy(content io.Reader) (*os.File, error) {
	return s.create(func(w io.Writer) error {
		_, err := io.Copy(w, content)
		return err
	})
}

// compress writes content to a new packed file, and returns the digest and size of the original.
func (s spool) compress(content io.Reader) (file *os.File, digest packed.Digest, size int64, err error) {
	file, err = s.create(func(w io.Writer) (err error) {
		digest, size, err = packed.Write(w, content)
		return err
	})
	return file, digest, size, err
}

// fetch gives a blob's original bytes a path, by decompressing them into the spool if need be.
func (s spool) fetch(ctx context.Context, store packed.Locator, hash string) (path string, release func(), err error) {
	path, compressed, release, err := store.Locate(ctx, hash)
	if err != nil || !compressed {
		return path, release, err
	}
	defer release()
	original, err := packed.OpenChecked(path, compressed)
	if err != nil {
		return "", nil, readError(hash, err)
	}
	defer original.Close()
	file, err := s.copy(original)
	if err != nil {
		return "", nil, fmt.Errorf("decompressing the stored copy %s: %w", hash, err)
	}
	return file.Name(), func() { discard(file) }, nil
}

// discard closes and removes a spooled file. One that stays is removed at a later start.
func discard(file *os.File) {
	_ = file.Close()
	_ = os.Remove(file.Name())
}
