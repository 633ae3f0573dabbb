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
	"carepacs/internal/packed"
)

// Disk keeps blobs in a folder.
type Disk struct {
	root  string
	spool spool
}

// OpenDisk makes the folder if need be.
func OpenDisk(root string) (*Disk, error) {
	d := &Disk{root: root, spool: spool(filepath.Join(root, "incoming"))}
	if err := d.makeFolders(); err != nil {
		return nil, fmt.Errorf("blob store: %w", err)
	}
	return d, nil
}

// makeFolders makes and syncs every folder, so that a Put has only its own to sync.
func (d *Disk) makeFolders() error {
	if err := d.spool.prepare(); err != nil {
		return err
	}
	top := filepath.Join(d.root, string(compressedLayout))
	for i := range 256 {
		if err := makeFolder(filepath.Join(top, fmt.Sprintf("%02x", i))); err != nil {
			return err
		}
	}
	return errors.Join(syncFolder(top), syncFolder(d.root), syncFolder(filepath.Dir(d.root)))
}

// Put stores a file, and returns once it would survive a power cut.
func (d *Disk) Put(_ context.Context, content io.Reader) (hash string, size int64, err error) {
	file, digest, size, err := d.spool.compress(content)
	if err != nil {
		return "", 0, err
	}
	defer discard(file)
	if err := errors.Join(checkReserve(d.root), inheritOwner(file.Name())); err != nil {
		return "", 0, err
	}
	if err := publish(file, d.path(compressedLayout, digest)); err != nil {
		return "", 0, fmt.Errorf("syncing it to the disk: %w", err)
	}
	return hashOf(digest), size, nil
}

// CheckWritable implements [Checker].
func (d *Disk) CheckWritable(context.Context) error {
	file, err := d.spool.copy(strings.NewReader(probeText))
	if err != nil {
		return fmt.Errorf("blob store: %w", err)
	}
	discard(file)
	return checkReserve(d.root)
}

// publish gives a spooled file its name, and syncs both the file and its folder. For a new
// name the two syncs can run at once, since no record refers to the file until both are
// done. An existing copy is replaced only by one that has been synced.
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

// Fetch checks a blob against its hash, and returns a path at which its original bytes can
// be read until release is called. It returns [record.ErrExpired] if there is none.
func (d *Disk) Fetch(ctx context.Context, hash string) (path string, release func(), err error) {
	return d.spool.fetch(ctx, d, hash)
}

// Locate is Fetch for a caller that can decompress. It returns the blob as it is stored,
// and checks a compressed one by its compressed bytes alone, which is much quicker.
func (d *Disk) Locate(_ context.Context, hash string) (path string, compressed bool, release func(), err error) {
	digest, err := parseHash(hash)
	if err != nil {
		return "", false, nil, err
	}
	l, err := d.find(digest)
	if err != nil {
		return "", false, nil, err
	}
	path = d.path(l, digest)
	return path, l == compressedLayout, func() {}, checkStored(path, l, digest)
}

// find returns the layout in which a blob is stored, or [record.ErrExpired].
func (d *Disk) find(digest packed.Digest) (layout, error) {
	for _, l := range layouts {
		if _, err := os.Stat(d.path(l, digest)); err == nil {
			return l, nil
		} else if !errors.Is(err, fs.ErrNotExist) {
			return "", fmt.Errorf("blob store: %w", err)
		}
	}
	// A missing folder is a disk that is not mounted, which may come back.
	if _, err := os.Stat(filepath.Dir(d.path(compressedLayout, digest))); err != nil {
		return "", fmt.Errorf("blob store: %w", err)
	}
	return "", record.ErrExpired
}

// Has reports whether a blob is there.
func (d *Disk) Has(_ context.Context, hash string) (bool, error) {
	digest, err := parseHash(hash)
	if err == nil {
		_, err = d.find(digest)
	}
	if errors.Is(err, record.ErrExpired) {
		return false, nil
	}
	return err == nil, err
}

// Delete removes a blob from each layout that has it.
func (d *Disk) Delete(_ context.Context, hash string) error {
	digest, err := parseHash(hash)
	if err != nil {
		return err
	}
	for _, l := range layouts {
		if err := os.Remove(d.path(l, digest)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("blob store: %w", err)
		}
	}
	return nil
}

func (d *Disk) path(l layout, digest packed.Digest) string {
	return filepath.Join(d.root, l.key(digest))
}
