package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// create opens a file in the folder for the cluster's owner.
func (c *Cluster) create(name string, flags int) (*os.File, error) {
	file, err := os.OpenFile(filepath.Join(c.path, name), flags|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
	if err != nil || c.owner == nil {
		return file, err
	}
	if err := file.Chown(int(c.owner.Uid), int(c.owner.Gid)); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// lock waits for a lock, which lasts until the file is closed.
func (c *Cluster) lock(ctx context.Context, name string, how int) (*os.File, error) {
	file, err := c.create(name+".lock", os.O_RDWR)
	if err != nil {
		return nil, err
	}
	for !tryLock(file, how) {
		if err := pause(ctx); err != nil {
			_ = file.Close()
			return nil, fmt.Errorf("waiting for the lock %s: %w", file.Name(), err)
		}
	}
	return file, nil
}

func tryLock(file *os.File, how int) bool {
	return syscall.Flock(int(file.Fd()), how|syscall.LOCK_NB) == nil
}

func pause(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(20 * time.Millisecond):
		return nil
	}
}
