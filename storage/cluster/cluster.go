// Package cluster runs a private Postgres cluster in a folder, from the
// installed Postgres programs, on a Unix socket only.
//
// Any number of processes may open one folder. The first starts the server, any
// of them starts it again if it has died, and the last to close stops it. Three
// file locks, which the kernel drops when a process dies, keep the count:
// "start" is held while starting or stopping, "users" is shared by the processes
// that have the folder open, and "alive" is inherited by the server's processes.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	role       = "carepacs"
	socketName = ".s.PGSQL.5432"
)

// Cluster is an open cluster.
type Cluster struct {
	path   string
	folder *os.File
	users  *os.File
	// owner is who the server runs as, where that is not this process's user.
	owner *syscall.Credential
}

// Open starts the cluster in the folder, making both if need be, or joins the
// one that runs there.
func Open(ctx context.Context, path string) (*Cluster, error) {
	c := &Cluster{}
	if err := c.open(ctx, path); err != nil {
		_ = c.users.Close()
		_ = c.folder.Close()
		return nil, fmt.Errorf("private Postgres in %s: %w", path, err)
	}
	return c, nil
}

func (c *Cluster) open(ctx context.Context, path string) (err error) {
	if c.path, err = filepath.Abs(path); err != nil {
		return err
	}
	if err := os.MkdirAll(c.path, 0o700); err != nil {
		return err
	}
	if c.owner, err = takeOwner(c.path); err != nil {
		return err
	}
	if c.folder, err = os.Open(c.path); err != nil {
		return err
	}
	if c.users, err = c.lock(ctx, "users", syscall.LOCK_SH); err != nil {
		return err
	}
	return c.ensureRunning(ctx)
}

// Exists reports whether the folder holds a cluster.
func Exists(path string) bool {
	_, err := os.Stat(filepath.Join(path, "data", "PG_VERSION"))
	return !errors.Is(err, fs.ErrNotExist)
}

// Config returns the settings for a pool of connections. Connecting starts the
// server again if it has died.
func (c *Cluster) Config() (*pgxpool.Config, error) {
	config, err := c.connection()
	if err != nil {
		return nil, err
	}
	dial := config.ConnConfig.DialFunc
	config.ConnConfig.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		if conn, err := dial(ctx, network, address); err == nil {
			return conn, nil
		}
		if err := c.ensureRunning(ctx); err != nil {
			return nil, fmt.Errorf("restarting the private Postgres: %w", err)
		}
		return dial(ctx, network, address)
	}
	return config, nil
}

func (c *Cluster) connection() (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig("host=/private port=5432 sslmode=disable dbname=postgres user=" + role)
	if err != nil {
		return nil, fmt.Errorf("configuring the connection to the private Postgres: %w", err)
	}
	socket := filepath.Join(c.pathThrough(c.folder.Fd()), socketName)
	config.ConnConfig.DialFunc = func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	return config, nil
}

// pathThrough names the folder by an open descriptor where the system can. That
// name is short enough for a socket, and the server's user can open it even if
// they may not enter a parent folder, such as root's home.
func (c *Cluster) pathThrough(descriptor uintptr) string {
	if _, err := os.Stat("/proc/self/fd"); err != nil {
		return c.path
	}
	return fmt.Sprintf("/proc/self/fd/%d", descriptor)
}

// Close leaves the cluster, and stops it unless another process has it open.
func (c *Cluster) Close() error {
	defer c.folder.Close()
	defer c.users.Close()
	ctx, cancel := context.WithTimeout(context.Background(), startStopTimeout)
	defer cancel()

	start, err := c.lock(ctx, "start", syscall.LOCK_EX)
	if err != nil {
		return err
	}
	defer start.Close()
	if last := tryLock(c.users, syscall.LOCK_EX); !last {
		return syscall.Flock(int(c.users.Fd()), syscall.LOCK_UN)
	}
	return c.stop(ctx)
}
