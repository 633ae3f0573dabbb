package blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"carepacs/core/record"
)

// Disk keeps blobs in a folder.
type Disk struct{ root, spool string }

// OpenDisk makes the folder if need be.
func OpenDisk(root string) (*Disk, error) {
	d := &Disk{root: root, spool: filepath.Join(root, "incoming")}
	if err := prepareSpool(d.spool); err != nil {
		return nil, fmt.Errorf("blob store: %w", err)
	}
	// With every folder made and synced now, a Put has only its own to sync.
	for i := range 256 {
		if err := makeFolder(filepath.Join(root, "v1", fmt.Sprintf("%02x", i))); err != nil {
			return nil, fmt.Errorf("blob store: %w", err)
		}
	}
	return d, errors.Join(syncFolder(filepath.Join(root, "v1")), syncFolder(root), syncFolder(filepath.Dir(root)))
}

// Put stores a file, and returns once it would survive a power cut.
func (d *Disk) Put(_ context.Context, content io.Reader) (hash string, size int64, err error) {
	file, hash, size, err := spool(d.spool, content)
	if err != nil {
		return "", 0, err
	}
	defer discard(file)
	path, err := d.path(hash)
	if err := errors.Join(err, checkReserve(d.root), inheritOwner(file.Name())); err != nil {
		return "", 0, err
	}
	return hash, size, publish(file, path)
}

// CheckWritable implements [Checker].
func (d *Disk) CheckWritable(context.Context) error {
	file, _, _, err := spool(d.spool, strings.NewReader(probeText))
	if err != nil {
		return fmt.Errorf("blob store: %w", err)
	}
	discard(file)
	return checkReserve(d.root)
}

// publish gives a spooled file its name, and syncs both. A name that is new can
// be synced at the same time as the content: if a crash spoils that, no record
// has it yet. A copy that is there is replaced only by one that is safe on disk.
func publish(file *os.File, path string) error {
	if os.Link(file.Name(), path) == nil {
		named := make(chan error, 1)
		go func() { named <- syncFolder(filepath.Dir(path)) }()
		return errors.Join(file.Sync(), <-named)
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(path))
}

// Fetch checks a blob against its hash, and returns a path at which it can be
// read until release is called. It returns [record.ErrExpired] if there is none.
func (d *Disk) Fetch(_ context.Context, hash string) (path string, release func(), err error) {
	if path, err = d.path(hash); err != nil {
		return "", nil, err
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		// A missing folder is a disk that is not mounted, which may come back.
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return "", nil, err
		}
		return "", nil, record.ErrExpired
	} else if err != nil {
		return "", nil, err
	}
	defer file.Close()
	found, _, err := copyHashing(io.Discard, file)
	if err == nil && found != hash {
		err = damaged(hash)
	}
	return path, func() {}, err
}

// Has reports whether a blob is there.
func (d *Disk) Has(_ context.Context, hash string) (bool, error) {
	path, err := d.path(hash)
	if err == nil {
		_, err = os.Stat(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// Delete removes a blob, if it is there.
func (d *Disk) Delete(_ context.Context, hash string) error {
	path, err := d.path(hash)
	if err != nil {
		return err
	}
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (d *Disk) path(hash string) (string, error) {
	key, err := keyOf(hash)
	return filepath.Join(d.root, key), err
}
