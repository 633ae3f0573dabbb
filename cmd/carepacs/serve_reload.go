package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"carepacs/adapters/dimse"
	"carepacs/adapters/metrics"
	"carepacs/adapters/textfile"
	"carepacs/configs"
	"carepacs/core/decision"
	"carepacs/core/intake"
	"carepacs/core/outbound"
	"carepacs/core/record"
	"carepacs/core/status"
)

const (
	actionReload         record.Action = "reload"
	actionReloadRejected record.Action = "reload-rejected"
	// retireDelay is how long a replaced generation keeps its images, for
	// requests that are still running.
	retireDelay = time.Minute
)

// A generation is all that is built from one reading of the configuration. It shares
// the storage and the worker processes with the others.
type generation struct {
	*service
	pages http.Handler
	// retire ends the background work of its pages.
	retire context.CancelFunc
}

// A node passes each object, job and request to the current generation, which
// handles it to the end. The listeners and the queue belong to the node, so a
// reload refuses and interrupts nothing.
type node struct {
	current       atomic.Pointer[generation]
	configuration atomic.Pointer[status.Configuration]
	counted       *metrics.Metrics
	// receivers is sent the names that need a queue, after each reload.
	receivers chan []string
	// startVariables are those that the environment file had at the start.
	startVariables map[string]string
}

func newNode(ctx context.Context, s *service) (*node, error) {
	n := &node{counted: metrics.New(), receivers: make(chan []string), startVariables: s.fileVariables()}
	s.observer = n.counted
	first, err := n.build(ctx, s)
	if err != nil {
		return nil, err
	}
	n.current.Store(first)
	n.configuration.Store(&status.Configuration{LoadedAt: time.Now(), NeedsRestart: []string{}})
	return n, nil
}

func (n *node) build(ctx context.Context, s *service) (g *generation, err error) {
	if err := s.openPipeline(ctx); err != nil {
		return nil, err
	}
	g = &generation{service: s}
	ctx, g.retire = context.WithCancel(ctx)
	report := s.status(func() status.Configuration { return *n.configuration.Load() })
	if g.pages, err = newWebHandler(ctx, s, s.oversight(n.counted, report)); err != nil {
		g.retire()
		return nil, err
	}
	s.pipeline.WarnOfFaults()
	return g, nil
}

func (n *node) Receive(ctx context.Context, file io.Reader, origin intake.Origin) (intake.Receipt, error) {
	return n.current.Load().pipeline.Receive(ctx, file, origin)
}

func (n *node) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	n.current.Load().pages.ServeHTTP(w, r)
}

func (n *node) work(ctx context.Context, job record.Job) error {
	return n.current.Load().pipeline.Work(ctx, job)
}

func (n *node) callers() []dimse.Caller { return n.current.Load().network.callers() }

// run runs the current generation's pollers, watched folders and retention, and
// reloads on each signal.
func (n *node) run(ctx context.Context, reloads <-chan os.Signal) {
	for ctx.Err() == nil {
		g := n.current.Load()
		running, stop := context.WithCancel(ctx)
		var background sync.WaitGroup
		background.Go(func() { g.network.collect(running, g.pipeline, g.store) })
		if period := g.config.Blobs.Retention; period > 0 {
			background.Go(func() { g.pipeline.Retain(running, period) })
		}
		for ctx.Err() == nil && n.current.Load() == g {
			select {
			case <-ctx.Done():
			case <-reloads:
				n.reload(ctx)
			}
		}
		// An interrupted poll or folder scan leaves what it has not stored for the
		// next generation.
		stop()
		background.Wait()
	}
}

// reload replaces the current generation, unless the new configuration is
// invalid.
func (n *node) reload(ctx context.Context) {
	old := n.current.Load()
	next, changed, needRestart, err := n.prepare(ctx, old)
	if err == nil {
		entry := record.Entry{Actor: record.System, Action: actionReload, Detail: next.describe(changed, needRestart)}
		if err = old.store.Audit(ctx, entry); err != nil {
			next.retire()
		}
	}
	if err != nil && ctx.Err() != nil { // the service is stopping
		return
	} else if err != nil {
		state := *n.configuration.Load()
		state.ReloadError = err.Error()
		n.configuration.Store(&state)
		// The error stays out of the chain, since it may quote a secret in the file.
		if err := old.store.Audit(ctx, record.Entry{Actor: record.System, Action: actionReloadRejected}); err != nil {
			old.log.Warn("a rejected reload could not be recorded", "error", err)
		}
		old.log.Error("the reload is rejected, and the earlier configuration stays in use", "error", err)
		return
	}

	n.current.Store(next)
	n.configuration.Store(&status.Configuration{LoadedAt: time.Now(), NeedsRestart: append([]string{}, needRestart...)})
	time.AfterFunc(retireDelay, old.retire)
	select {
	case n.receivers <- next.queueNames():
	case <-ctx.Done():
	}
	if len(needRestart) > 0 {
		next.log.Warn("some changes need a restart, and are not in use", "keys", strings.Join(needRestart, ", "))
	}
	next.log.Info("reloaded", "changed", strings.Join(changed, ", "), "models", len(next.config.Models))
}

func (n *node) prepare(ctx context.Context, old *generation) (next *generation, changed, needRestart []string, err error) {
	s := *old.service
	read, err := s.loadConfig()
	if err != nil {
		return nil, nil, nil, err
	}
	s.config, changed, needRestart = old.config.Reloaded(read)
	if err := s.config.Validate(); err != nil {
		return nil, nil, nil, fmt.Errorf("the changes need a restart, since %s cannot change without one: %w", strings.Join(needRestart, ", "), err)
	}
	if next, err = n.build(ctx, &s); err != nil {
		return nil, nil, nil, err
	}
	next.network.shareListener(old.network)

	// systemd copied the file's variables into this process's environment, which
	// overrides the file. So a change to one of them needs a restart.
	now := s.fileVariables()
	for _, name := range slices.Sorted(maps.Keys(n.startVariables)) {
		if value, set := os.LookupEnv(name); set && value == n.startVariables[name] && value != now[name] {
			needRestart = append(needRestart, name)
		}
	}
	return next, changed, needRestart, nil
}

// fileVariables returns the variables of the environment file. It ignores
// errors, which loadConfig reports.
func (s *service) fileVariables() map[string]string {
	path := filepath.Join(filepath.Dir(s.configFile), "environment")
	if info, err := os.Stat(path); s.configFile == "" || err != nil || !info.Mode().IsRegular() {
		return nil
	}
	text, _ := textfile.Read(path)
	variables, _ := configs.ParseEnvironmentFile(string(text))
	return variables
}

// describe summarises a reload for the audit chain. It gives no values except
// the models' settings, since some are secret.
func (g *generation) describe(changed, needRestart []string) string {
	parts := []string{"changed keys: " + cmp.Or(strings.Join(changed, ", "), "none")}
	if len(needRestart) > 0 {
		parts = append(parts, "not applied until a restart: "+strings.Join(needRestart, ", "))
	}
	for _, m := range g.pipeline.Models() {
		calibration, thresholds := "none", m.Settings.Thresholds
		if c := m.Settings.Calibration; c != nil {
			calibration = c.Hash()
		}
		if len(thresholds) == 0 {
			thresholds = m.Settings.Profile.Thresholds
		}
		parts = append(parts, fmt.Sprintf("model %s: release %s, thresholds %s, calibration %s", m.Name, cmp.Or(m.Release, outbound.All), decision.List(thresholds), calibration))
	}
	return strings.Join(parts, "; ")
}

// queueNames lists the receivers that need a queue. The webhook always has one, which
// cancels the calls that were waiting when it left the configuration.
func (g *generation) queueNames() []string {
	return append(g.network.receivers(), webhookName(g.config))
}
