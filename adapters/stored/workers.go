package stored

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os/exec"
	"sync"
	"time"

	"carepacs/adapters/internal/worker"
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

	// reads is held for reading by ordinary reads, and for writing by a second try, which must run alone.
	reads sync.RWMutex
	mu    sync.Mutex
	idle  []*worker.Process
}

// Describe implements [pipeline.Reader].
func (w *Workers) Describe(ctx context.Context, input record.Input) (pipeline.Description, error) {
	a, err := w.do(ctx, []record.Input{input}, task{Kind: describeTask})
	return a.Description, err
}

// Sum implements [pipeline.Reader].
func (w *Workers) Sum(ctx context.Context, inputs []record.Input, p profile.Profile, options sums.Options) (pipeline.Reading, error) {
	a, err := w.do(ctx, inputs, task{Kind: sumTask, Profile: &p, Options: options})
	if err != nil {
		return pipeline.Reading{}, err
	}
	return *a.Reading, nil
}

// DescribeAndSum implements [pipeline.OnePassReader].
func (w *Workers) DescribeAndSum(ctx context.Context, input record.Input, choose pipeline.ProfileChooser) (pipeline.Description, *pipeline.Reading, error) {
	files, release, err := fetch(ctx, w.Blobs, []record.Input{input})
	if err != nil {
		return pipeline.Description{}, nil, err
	}
	defer release()
	a, err := w.run(ctx, task{Kind: headerTask, Files: files})
	if err != nil {
		return a.Description, nil, err
	}
	if p, options := choose(a.Description.Header); p != nil {
		w.reads.RLock()
		a, err = w.try(ctx, task{Kind: describeTask, Files: files, Profile: p, Options: options})
		w.reads.RUnlock()
		if err == nil && a.err() == nil {
			return a.Description, a.Reading, nil
		}
		// The sums may be what failed, and that must not keep the file from its case.
	}
	a, err = w.run(ctx, task{Kind: describeTask, Files: files})
	return a.Description, nil, err
}

// Draw implements [pipeline.Reader].
func (w *Workers) Draw(ctx context.Context, inputs []record.Input, r report.Report, options sums.Options) ([]byte, error) {
	a, err := w.do(ctx, inputs, task{Kind: drawTask, Report: &r, Options: options})
	return a.Picture, err
}

// Close ends the processes that are idle.
func (w *Workers) Close() {
	for p := w.take(); p != nil; p = w.take() {
		p.End()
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
	return w.run(ctx, t)
}

// run does a task whose files have been fetched, and tries it again alone if its worker dies.
func (w *Workers) run(ctx context.Context, t task) (a answer, err error) {
	w.reads.RLock()
	a, err = w.try(ctx, t)
	w.reads.RUnlock()
	if how, died := errors.AsType[death](err); died {
		w.Logger.Warn("a worker " + string(how) + "; its file will be read again, alone")
		w.reads.Lock()
		w.Close() // the second try gets a new process, and all the memory
		a, err = w.try(ctx, t)
		w.reads.Unlock()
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
		if p, err = worker.Start(w.Command()); err != nil {
			return a, err
		}
	}
	limited, cancel := context.WithTimeout(ctx, w.Timeout)
	defer cancel()
	stopKill := context.AfterFunc(limited, p.Kill)
	if a, err = ask(p, t); stopKill() && err == nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.idle = append(w.idle, p)
		return a, nil
	}

	how := p.End()
	switch {
	case ctx.Err() != nil:
		return a, ctx.Err()
	case limited.Err() != nil:
		return a, death(fmt.Sprint("took longer than ", w.Timeout, " (service.read_timeout)"))
	default:
		return a, death(how)
	}
}

// ask sends a task as a line of JSON, and reads the line that answers it.
func ask(p *worker.Process, t task) (a answer, err error) {
	if err := json.NewEncoder(p.In).Encode(t); err != nil {
		return a, err
	}
	line, err := p.Out.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(line, &a)
	}
	return a, err
}

func (w *Workers) take() (p *worker.Process) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if n := len(w.idle); n > 0 {
		p, w.idle = w.idle[n-1], w.idle[:n-1]
	}
	return p
}
