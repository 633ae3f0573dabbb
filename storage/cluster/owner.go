package cluster

import (
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// takeOwner returns the user that the server must run as, and gives them the
// folder. Postgres refuses root, so under root that is the folder's owner, the
// owner of the folder above, postgres, or nobody. For anyone else it is nil.
func takeOwner(path string) (owner *syscall.Credential, err error) {
	if os.Geteuid() != 0 {
		return owner, nil
	}
	if owner = ownerOf(path); owner != nil {
		return owner, nil
	}
	if owner = ownerOf(filepath.Dir(path)); owner == nil {
		if owner, err = unprivilegedUser(); err != nil {
			return nil, err
		}
	}
	// The socket trusts whoever can reach it, so the folder is the owner's alone.
	return owner, errors.Join(os.Chown(path, int(owner.Uid), int(owner.Gid)), os.Chmod(path, 0o700))
}

// ownerOf returns nil for what root owns.
func ownerOf(path string) *syscall.Credential {
	var stat syscall.Stat_t
	if syscall.Stat(path, &stat) != nil || stat.Uid == 0 {
		return nil
	}
	return &syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}
}

func unprivilegedUser() (*syscall.Credential, error) {
	for _, name := range []string{"postgres", "nobody"} {
		account, err := user.Lookup(name)
		if err != nil {
			continue
		}
		uid, uidErr := strconv.ParseUint(account.Uid, 10, 32)
		gid, gidErr := strconv.ParseUint(account.Gid, 10, 32)
		if uidErr == nil && gidErr == nil {
			return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, nil
		}
	}
	return nil, errors.New("it will not run as root, and there is no user postgres or nobody: run carepacs as an ordinary user")
}
