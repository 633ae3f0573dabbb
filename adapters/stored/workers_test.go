package stored_test

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"carepacs/adapters/seg"
	"carepacs/adapters/stored"
	"carepacs/core/record"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
)

func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "worker" {
		os.Exit(m.Run())
	}
	memory, _ := strconv.ParseInt(os.Args[2], 10, 64)
	if stored.Work(os.Stdin, os.Stdout, memory) != nil {
		os.Exit(1)
	}
}

// pool has a good file, "good", and "endless", which can never be opened.
type pool struct {
	stored.Workers
	folder   string
	mu       sync.Mutex
	commands []*exec.Cmd
}

func (p *pool) Fetch(_ context.Context, name string) (string, func(), error) {
	return filepath.Join(p.folder, name), func() {}, nil
}

func newPool(t *testing.T, memory int64, timeout time.Duration) *pool {
	t.Helper()
	p := &pool{folder: t.TempDir()}
	file, err := seg.Encode(phantom.New(phantom.Options{Seed: 1}).Prediction())
	if err := errors.Join(err, os.WriteFile(filepath.Join(p.folder, "good"), file, 0o600),
		syscall.Mkfifo(filepath.Join(p.folder, "endless"), 0o600)); err != nil {
		t.Fatal(err)
	}
	p.Blobs, p.Timeout, p.Logger = p, timeout, slog.New(slog.DiscardHandler)
	p.Command = func() *exec.Cmd {
		p.mu.Lock()
		defer p.mu.Unlock()
		// The shell notes the worker's process ID.
		cmd := exec.Command("sh", "-c", `echo $$ >> "$0"; exec "$@"`, filepath.Join(p.folder, "pids"),
			os.Args[0], "worker", strconv.FormatInt(memory, 10))
		p.commands = append(p.commands, cmd)
		return cmd
	}
	t.Cleanup(p.Close)
	return p
}

func (p *pool) describe(ctx context.Context, name string) error {
	_, err := p.Describe(ctx, record.Input{Hash: name})
	return err
}

func (p *pool) pids() []string {
	text, _ := os.ReadFile(filepath.Join(p.folder, "pids")) // there is none before the first worker
	return strings.Fields(string(text))
}

func wantBlamed(t *testing.T, p *pool, err error, cause string) {
	t.Helper()
	if !errors.As(err, new(*record.UnreadableError)) || !strings.Contains(err.Error(), cause) || len(p.pids()) != 2 {
		t.Errorf("got %v after %d tries, want %q after two", err, len(p.pids()), cause)
	}
}

func TestFileThatUsesUpAWorkerTwiceIsBlamed(t *testing.T) {
	p := newPool(t, 1<<10, time.Minute)
	wantBlamed(t, p, p.describe(t.Context(), "endless"), "ran out of memory")
}

func TestFileThatHangsAWorkerTwiceIsBlamed(t *testing.T) {
	p := newPool(t, 1<<30, 100*time.Millisecond)
	wantBlamed(t, p, p.describe(t.Context(), "endless"), "took longer than 100ms")
}

func TestOneDeathBlamesNoFile(t *testing.T) {
	p := newPool(t, 1<<30, time.Minute)
	for range 2 {
		if err := p.describe(t.Context(), "good"); err != nil || len(p.pids()) != 1 {
			t.Fatalf("got %v from %d workers, want one to serve every read", err, len(p.pids()))
		}
	}
	if err := errors.Join(p.commands[0].Process.Kill(), p.describe(t.Context(), "good")); err != nil || len(p.pids()) != 2 {
		t.Errorf("got %v from %d workers", err, len(p.pids()))
	}
}

func TestFaultsOfTheMachineBlameNoFile(t *testing.T) {
	p := newPool(t, 1<<30, time.Minute)
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- p.describe(ctx, "endless") }()
	await.Until(t, "a worker", func() bool { return len(p.pids()) > 0 })
	cancel()
	faults := map[string]error{"a stop": <-stopped, "a missing path": p.describe(t.Context(), "missing")}

	p.Close()
	p.Command = func() *exec.Cmd { return exec.Command("false") }
	faults["a worker that cannot start"] = p.describe(t.Context(), "good")
	for name, err := range faults {
		if err == nil || errors.As(err, new(*record.UnreadableError)) {
			t.Errorf("%s gave %v, want an error that passes", name, err)
		}
	}
}
