package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// startStopTimeout limits a start, which may replay the log after a crash, and a stop.
	startStopTimeout = 2 * time.Minute
	// childFolder is the folder's descriptor in a child process.
	childFolder = 3
	logName     = "postgres.log"
)

// ensureRunning returns once the server takes connections.
func (c *Cluster) ensureRunning(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startStopTimeout)
	defer cancel()
	start, err := c.lock(ctx, "start", syscall.LOCK_EX)
	if err != nil {
		return err
	}
	defer start.Close()

	for started := false; !c.acceptsConnections(ctx); {
		alive, err := c.create("alive.lock", os.O_RDWR)
		if err != nil {
			return err
		}
		if dead := tryLock(alive, syscall.LOCK_EX); dead && started {
			err = fmt.Errorf("the server stopped: %s", c.lastLogLine())
		} else if dead {
			started, err = true, c.start(ctx, alive)
		}
		if err := errors.Join(err, alive.Close()); err != nil {
			return err
		}
		if err := pause(ctx); err != nil {
			return fmt.Errorf("waiting for the server: %w", err)
		}
	}
	return nil
}

func (c *Cluster) acceptsConnections(ctx context.Context) bool {
	config, err := c.connection()
	if err != nil {
		return false
	}
	conn, err := pgconn.ConnectConfig(ctx, &config.ConnConfig.Config)
	return err == nil && conn.Close(ctx) == nil
}

// start launches the server. The caller holds the lock "alive", so no process of an earlier server is left.
func (c *Cluster) start(ctx context.Context, alive *os.File) error {
	text, err := os.ReadFile(filepath.Join(c.path, "data", "PG_VERSION"))
	fresh := errors.Is(err, fs.ErrNotExist)
	if err != nil && !fresh {
		return err
	}
	version, _ := strconv.Atoi(string(bytes.TrimSpace(text))) // 0, for the newest, in a fresh folder
	programs, err := findPrograms(version)
	if err != nil {
		return err
	}
	if fresh {
		if err := c.initialise(ctx, programs, alive); err != nil {
			return err
		}
	}
	// Postgres would refuse to start if the process IDs in these files now belong to other processes.
	for _, stale := range []string{"data/postmaster.pid", socketName + ".lock"} {
		if err := os.Remove(filepath.Join(c.path, stale)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}

	log, err := c.create(logName, os.O_WRONLY|os.O_APPEND)
	if err != nil {
		return err
	}
	defer log.Close()
	folder := c.pathThrough(childFolder)
	// The server outlives the call, and this process too if another has joined it.
	server := c.command(context.WithoutCancel(ctx), filepath.Join(programs, "postgres"), alive,
		"-D", folder+"/data", "-k", folder, "-c", "listen_addresses=", "-c", "max_connections=400",
		"-c", "jit=off", "-c", "random_page_cost=1.1", "-c", "log_checkpoints=off",
		// Statements and the details of errors would put patient data in the log.
		"-c", "log_error_verbosity=terse", "-c", "log_min_error_statement=panic")
	server.Stdout, server.Stderr = log, log
	if err := server.Start(); err != nil {
		return fmt.Errorf("starting the server: %w", err)
	}
	go func() { _ = server.Wait() }() // this only reaps it: a crash is noticed when a connection fails
	return nil
}

// initialise makes the data folder under another name first, so that a crash
// leaves no half of one.
func (c *Cluster) initialise(ctx context.Context, programs string, alive *os.File) error {
	temporary := filepath.Join(c.path, "data.new")
	if err := os.RemoveAll(temporary); err != nil {
		return err
	}
	out, err := c.command(ctx, filepath.Join(programs, "initdb"), alive,
		"-D", c.pathThrough(childFolder)+"/data.new", "--username", role,
		"--auth-local=trust", "--auth-host=reject", "--encoding=UTF8", "--locale=C", "--data-checksums").CombinedOutput()
	if err != nil {
		return fmt.Errorf("initdb: %w: %s", err, bytes.TrimSpace(out))
	}
	if err := os.Rename(temporary, filepath.Join(c.path, "data")); err != nil {
		return err
	}
	return c.folder.Sync()
}

func (c *Cluster) command(ctx context.Context, program string, alive *os.File, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = "/"
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LC_ALL=C", "TZ=UTC"}
	cmd.ExtraFiles = []*os.File{c.folder, alive}
	// A separate session keeps Ctrl-C from reaching the server, so the service can finish its work first.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: c.owner}
	return cmd
}

// stop shuts the server down, if it runs, and waits for its processes to end.
func (c *Cluster) stop(ctx context.Context) error {
	alive, err := c.create("alive.lock", os.O_RDWR)
	if err != nil {
		return fmt.Errorf("stopping the private Postgres: %w", err)
	}
	defer alive.Close()
	for signalled := false; !tryLock(alive, syscall.LOCK_EX); {
		if pid, err := c.PID(); err == nil && !signalled {
			signalled = syscall.Kill(pid, syscall.SIGINT) == nil // a fast shutdown
		}
		if err := pause(ctx); err != nil {
			return fmt.Errorf("stopping the private Postgres in %s: %w", c.path, err)
		}
	}
	return nil
}

// PID returns the server's process ID.
func (c *Cluster) PID() (int, error) {
	text, err := os.ReadFile(filepath.Join(c.path, "data", "postmaster.pid"))
	if err != nil {
		return 0, fmt.Errorf("reading the server's process ID: %w", err)
	}
	line, _, _ := strings.Cut(string(text), "\n")
	pid, err := strconv.Atoi(line)
	if err == nil && pid <= 1 {
		err = errors.New("postmaster.pid names no server")
	}
	return pid, err
}

func (c *Cluster) lastLogLine() string {
	text, err := os.ReadFile(filepath.Join(c.path, logName))
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-2):], "; ")
}
