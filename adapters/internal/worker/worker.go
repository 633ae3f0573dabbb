// Package worker starts and limits the child processes that decode pixels, so that
// no file can crash the service or use up its memory.
package worker

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"time"
)

// exitOutOfMemory is a worker's exit status when it passes its limit.
const exitOutOfMemory = 3

// Process is the service's side of a worker.
type Process struct {
	// In and Out are the worker's standard input and output.
	In  io.WriteCloser
	Out *bufio.Reader
	cmd *exec.Cmd
}

// Start returns once the process has called [Begin], so that a process which cannot
// start at all is not taken for a defect of a file.
func Start(cmd *exec.Cmd) (*Process, error) {
	p, err := start(cmd)
	if err != nil {
		return nil, fmt.Errorf("starting a worker: %w", err)
	}
	return p, nil
}

func start(cmd *exec.Cmd) (*Process, error) {
	in, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{in, bufio.NewReaderSize(out, 64<<10), cmd}
	if _, err := p.Out.ReadSlice('\n'); err != nil {
		p.End()
		return nil, fmt.Errorf("%s: %w", cmd.ProcessState, err)
	}
	return p, nil
}

// Kill interrupts the worker. It may be called from any goroutine.
func (p *Process) Kill() { _ = p.cmd.Process.Kill() }

// End stops the worker and waits for it. It returns words for how it ended, for a caller
// that did not expect it to: "ran out of memory", or "crashed".
func (p *Process) End() (how string) {
	_ = p.In.Close()
	p.Kill()
	_ = p.cmd.Wait() // its state says how it ended
	if p.cmd.ProcessState.ExitCode() == exitOutOfMemory {
		return "ran out of memory (service.worker_memory_mb)"
	}
	return fmt.Sprintf("crashed (%s)", p.cmd.ProcessState)
}

// Begin sets the calling process up as a worker, and tells the service that it is ready.
func Begin(out io.Writer, memoryBytes int64) error {
	// The service decides when to stop, though its whole group may be signalled.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	// Short of memory, Linux should pick a worker and not the service or Postgres.
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("800"), 0) // there is none elsewhere
	debug.SetMemoryLimit(memoryBytes * 3 / 4)
	_, err := io.WriteString(out, "{}\n")
	return err
}

// WatchMemory ends the calling process if it passes the limit before stop is called.
func WatchMemory(limit int64) (stop func()) {
	done := make(chan struct{})
	go func() {
		samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		for {
			select {
			case <-done:
				return
			case <-time.After(10 * time.Millisecond):
			}
			if metrics.Read(samples); samples[0].Value.Uint64()-samples[1].Value.Uint64() > uint64(limit) {
				os.Exit(exitOutOfMemory)
			}
		}
	}()
	return func() { close(done) }
}
