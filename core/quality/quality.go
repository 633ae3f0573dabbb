// Package quality says whether each model's guarantee still holds at this site:
// its workload, its agreement with experts, its coverage in spot checks, and its
// drift monitor. Nothing in it names a patient.
package quality

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"carepacs/core/audit"
	"carepacs/core/drift"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/typed"
)

const actionAcknowledge record.Action = "acknowledge-drift"

// Store is what oversight needs of the database.
type Store interface {
	record.Transactor
	// MeasuredModels returns each model that has a result, with its latest one's calibration.
	MeasuredModels(ctx context.Context) ([]Model, error)
	// Figures counts the results of a filter that has a model.
	Figures(ctx context.Context, scope audit.Filter) (Figures, error)
	Monitor(ctx context.Context, model, calibration string) (drift.Monitor, error)
	LockMonitor(ctx context.Context, model, calibration string) (drift.Monitor, error)
	SaveMonitor(ctx context.Context, model, calibration string, monitor drift.Monitor) error
	Audit(ctx context.Context, e record.Entry) error
}

// Model is a model and the hash of the calibration in use, which is empty where it has none.
type Model struct {
	Name        string `json:"model"`
	Calibration string `json:"calibration"`
}

// Service oversees the models.
type Service struct {
	Store Store
	// Configured are the configuration's models.
	Configured []Model
	AlarmLevel float64
	// Settings has each configured model's settings, by its name. A model without them gets no [Progress].
	Settings map[string]measure.Settings
}

// Watched is a model with its monitor as it stands now.
type Watched struct {
	Model
	// Drift is nil where there is no calibration to drift from.
	Drift *drift.State `json:"drift"`
}

// Models returns the configured models, and then the others that have results.
func (s *Service) Models(ctx context.Context) ([]Watched, error) {
	measured, err := s.Store.MeasuredModels(ctx)
	if err != nil {
		return nil, err
	}
	var models []Watched
	for _, m := range slices.Concat(s.Configured, measured) {
		if slices.ContainsFunc(models, func(w Watched) bool { return w.Name == m.Name }) {
			continue
		}
		watched := Watched{Model: m}
		if m.Calibration != "" {
			monitor, err := s.Store.Monitor(ctx, m.Name, m.Calibration)
			if err != nil && !errors.Is(err, record.ErrNotFound) {
				return nil, err
			}
			watched.Drift = new(monitor.State(s.AlarmLevel))
		}
		models = append(models, watched)
	}
	return models, nil
}

// findModel returns the model with a name.
func findModel(models []Watched, name string) (Watched, error) {
	var names []string
	for _, m := range models {
		if names = append(names, m.Name); m.Name == name {
			return m, nil
		}
	}
	hint := "none is configured or has a result"
	if names != nil {
		hint = typed.Hint(name, names)
	}
	return Watched{}, &audit.RequestError{Parameter: "model", Cause: "there is no model " + typed.Quote(name) + ": " + hint}
}

// Reports returns the report of the scope's model, or of each where it names none.
func (s *Service) Reports(ctx context.Context, scope audit.Filter) ([]Report, error) {
	models, err := s.Models(ctx)
	if err != nil {
		return nil, err
	}
	if scope.Model != "" {
		model, err := findModel(models, scope.Model)
		if err != nil {
			return nil, err
		}
		models = []Watched{model}
	}
	reports := make([]Report, len(models))
	for i, model := range models {
		scope.Model = model.Name
		if reports[i], err = s.report(ctx, model, scope); err != nil {
			return nil, err
		}
	}
	return reports, nil
}

// report reads the three independent parts of a model's report concurrently.
func (s *Service) report(ctx context.Context, model Watched, scope audit.Filter) (Report, error) {
	var (
		parts                             sync.WaitGroup
		drawn                             []Drawn
		progress                          *Progress
		figuresErr, drawnErr, progressErr error
	)
	store, hasRisks := s.Store.(riskStore)
	if hasRisks {
		parts.Go(func() { drawn, drawnErr = store.DrawnUnderRisk(ctx, scope) })
	}
	if settings, configured := s.Settings[model.Name]; hasRisks && configured {
		parts.Go(func() { progress, progressErr = progressOf(ctx, store, scope, settings) })
	}
	figures, figuresErr := s.Store.Figures(ctx, scope)
	parts.Wait()
	if err := cmp.Or(figuresErr, drawnErr, progressErr); err != nil {
		return Report{}, err
	}
	r := newReport(model, figures)
	if hasRisks {
		r.WrongDecisions, r.Progress = countWrong(drawn), progress
	}
	return r, nil
}

// Acknowledge clears a model's alarm and restarts its monitor. Cases that the
// alarm sent to review stay there. The note enters the audit chain.
func (s *Service) Acknowledge(ctx context.Context, actor, name, note string) error {
	models, err := s.Models(ctx)
	if err != nil {
		return err
	}
	model, err := findModel(models, name)
	if err != nil {
		return err
	}
	return s.Store.Atomically(ctx, func(ctx context.Context) error {
		monitor, err := s.Store.LockMonitor(ctx, name, model.Calibration)
		if err != nil {
			return err
		}
		if !monitor.Alarm {
			return fmt.Errorf("%w: the model %s has no drift alarm", record.ErrState, name)
		}
		if err := s.Store.SaveMonitor(ctx, name, model.Calibration, monitor.Acknowledge()); err != nil {
			return err
		}
		return s.Store.Audit(ctx, record.Entry{Actor: actor, Action: actionAcknowledge, Subject: name, Detail: strings.TrimSpace(note)})
	})
}
