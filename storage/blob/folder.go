package blob

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

func makeFolder(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := makeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return inheritOwner(path)
}

// inheritOwner gives what root has made to the owner of its folder, so that a
// command run under sudo does not lock the service's own user out.
func inheritOwner(path string) error {
	var folder syscall.Stat_t
	if os.Geteuid() != 0 || syscall.Stat(filepath.Dir(path), &folder) != nil || folder.Uid == 0 {
		return nil
	}
	return os.Lchown(path, int(folder.Uid), int(folder.Gid))
}

// checkReserve refuses a file that would eat into the last of the disk, which
// Postgres needs to finish the cases that have been acknowledged.
func checkReserve(folder string) error {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(folder, &disk); err != nil {
		return err
	}
	if reserve := min(disk.Blocks/10, (512<<20)/uint64(disk.Bsize)); disk.Bavail < reserve {
		return errors.New("the disk is nearly full")
	}
	return nil
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}
