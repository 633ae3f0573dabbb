package stored

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os/exec"
	"sync"
	"time"

	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/sums"
)

// Workers is a [pipeline.Reader] that keeps a process for each read under way.
//
// A read whose process dies, passes its memory limit or runs out of time is done
// again with no other beside it. Only if that fails too is the file blamed.
type Workers struct {
	Blobs Fetcher
	// Command makes a process that calls [Work].
	Command func() *exec.Cmd
	// Timeout bounds one read.
	Timeout time.Duration
	Logger  *slog.Logger

	// company is shared by ordinary reads, and held alone by a second try.
	company sync.RWMutex
	mu      sync.Mutex
	idle    []*process
}

// Describe implements [pipeline.Reader].
func (w *Workers) Describe(ctx context.Context, input record.Input) (pipeline.Description, error) {
	a, err := w.do(ctx, []record.Input{input}, task{})
	return a.Description, err
}

// Sum implements [pipeline.Reader].
func (w *Workers) Sum(ctx context.Context, inputs []record.Input, p profile.Profile, options sums.Options) (pipeline.Reading, error) {
	a, err := w.do(ctx, inputs, task{Profile: &p, Options: options})
	return a.Reading, err
}

// Draw implements [pipeline.Reader].
func (w *Workers) Draw(ctx context.Context, inputs []record.Input, r report.Report, options sums.Options) ([]byte, error) {
	a, err := w.do(ctx, inputs, task{Report: &r, Options: options})
	return a.Picture, err
}

// Close ends the processes that are idle.
func (w *Workers) Close() {
	for p := w.take(); p != nil; p = w.take() {
		p.end()
	}
}

// death is how a process ended in the middle of a read.
type death string

func (d death) Error() string { return string(d) }

func (w *Workers) do(ctx context.Context, inputs []record.Input, t task) (a answer, err error) {
	var release func()
	if t.Files, release, err = fetch(ctx, w.Blobs, inputs); err != nil {
		return a, err
	}
	defer release()

	w.company.RLock()
	a, err = w.try(ctx, t)
	w.company.RUnlock()
	if how, died := errors.AsType[death](err); died {
		w.Logger.Warn("a worker " + string(how) + "; its file will be read again, alone")
		w.company.Lock()
		w.Close() // the second try gets a new process, and all the memory
		a, err = w.try(ctx, t)
		w.company.Unlock()
	}
	if how, died := errors.AsType[death](err); died {
		return a, &record.UnreadableError{Cause: "its worker " + string(how) + ", also when it was read alone"}
	} else if err != nil {
		return a, err
	}
	return a, a.err()
}

func (w *Workers) try(ctx context.Context, t task) (a answer, err error) {
	p := w.take()
	if p == nil {
		if p, err = start(w.Command()); err != nil {
			return a, fmt.Errorf("starting a worker: %w", err)
		}
	}
	limited, cancel := context.WithTimeout(ctx, w.Timeout)
	defer cancel()
	spare := context.AfterFunc(limited, func() { _ = p.cmd.Process.Kill() })
	if err = p.tasks.Encode(t); err == nil {
		err = p.answers.Decode(&a)
	}
	if spare() && err == nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.idle = append(w.idle, p)
		return a, nil
	}

	p.end()
	switch {
	case ctx.Err() != nil:
		return a, ctx.Err()
	case limited.Err() != nil:
		return a, death(fmt.Sprint("took longer than ", w.Timeout, " (service.read_timeout)"))
	case p.cmd.ProcessState.ExitCode() == exitOutOfMemory:
		return a, death("ran out of memory (service.worker_memory_mb)")
	default:
		return a, death(fmt.Sprintf("crashed (%s)", p.cmd.ProcessState))
	}
}

func (w *Workers) take() (p *process) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if n := len(w.idle); n > 0 {
		p, w.idle = w.idle[n-1], w.idle[:n-1]
	}
	return p
}

type process struct {
	cmd     *exec.Cmd
	input   io.Closer
	tasks   *json.Encoder
	answers *json.Decoder
}

// start returns once the process says that it is ready, so that one which cannot
// start at all is not held against a file.
func start(cmd *exec.Cmd) (*process, error) {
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
	p := &process{cmd, in, json.NewEncoder(in), json.NewDecoder(out)}
	if err := p.answers.Decode(new(answer)); err != nil {
		p.end()
		return nil, fmt.Errorf("%s: %w", cmd.ProcessState, err)
	}
	return p, nil
}

func (p *process) end() {
	_ = p.input.Close()
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait() // its state says how it ended
}
