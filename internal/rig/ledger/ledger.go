// Package ledger fills a test's database with synthetic cases, results and
// reviews, as the service would write them, without any voxels.
package ledger

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/risk"
	"carepacs/core/study"
	"carepacs/core/sums"
	"carepacs/storage/postgres"
)

// Ledger writes records. Its cases are the same in every run.
type Ledger struct {
	Store *postgres.Store
	// Start is when the first case was received. The rest follow about 7 hours apart.
	Start time.Time

	tb     testing.TB
	random *rand.Rand
	cases  int
}

// New returns a ledger on a store.
func New(tb testing.TB, store *postgres.Store) *Ledger {
	return &Ledger{Store: store, Start: time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC), tb: tb, random: rand.New(rand.NewPCG(1, 2))}
}

func (l *Ledger) check(err error) {
	l.tb.Helper()
	if err != nil {
		l.tb.Fatal(err)
	}
}

// Model is a model whose settings and calibration are stored.
type Model struct {
	Name     string
	Settings measure.Settings

	measurer *measure.Measurer
	snapshot string
}

// Model calibrates a model on so many cases; with none it has no calibration.
func (l *Ledger) Model(name, profile string, cases int, thresholds ...float64) Model {
	l.tb.Helper()
	p, err := configs.LoadProfile(profile, nil)
	l.check(err)
	m := Model{Name: name, Settings: measure.Settings{Profile: p, Thresholds: thresholds}}
	if cases > 0 {
		contents := calibration.Contents{Profile: p, Temperature: 1, Mask: true}
		for i := range cases {
			predicted := l.Volumes()
			contents.Cases = append(contents.Cases, cohort.FromVolumes(fmt.Sprint(i), predicted, l.Truth(predicted), 1).Case)
		}
		m.Settings.Calibration, err = calibration.New(contents)
		l.check(err)
		_, err = l.Store.AddSnapshot(l.tb.Context(), m.Settings.Calibration.Bytes())
		l.check(err)
	}
	return l.WithLimits(m, risk.Limits{})
}

// WithLimits returns the model under other limits on its risks.
func (l *Ledger) WithLimits(m Model, limits risk.Limits) Model {
	l.tb.Helper()
	var err error
	m.Settings.Limits = limits
	m.measurer, err = measure.New(m.Settings)
	l.check(err)
	settings, err := json.Marshal(m.Settings)
	l.check(err)
	m.snapshot, err = l.Store.AddSnapshot(l.tb.Context(), settings)
	l.check(err)
	return m
}

// Volumes draws a prediction.
func (l *Ledger) Volumes() cohort.Volumes {
	denominator := 20 + 100*l.random.Float64()
	return cohort.Volumes{NumeratorML: denominator * (0.01 + 0.6*l.random.Float64()), DenominatorML: denominator}
}

// Truth draws what an expert would measure.
func (l *Ledger) Truth(predicted cohort.Volumes) cohort.Volumes {
	return cohort.Volumes{
		NumeratorML:   min(max(0, predicted.NumeratorML+2*l.random.NormFloat64()), 0.8*predicted.DenominatorML),
		DenominatorML: predicted.DenominatorML + 4*l.random.Float64() - 2,
	}
}

// Case opens the next case. Every third one shares its patient with the one before.
func (l *Ledger) Case(m Model) record.Case {
	l.tb.Helper()
	l.cases++
	n, patient := l.cases, l.cases-l.cases/3
	// Cases are not measured in the order in which they came.
	received := l.Start.Add(time.Duration(7*(n-1)+l.random.IntN(20)) * time.Hour)
	c, err := l.Store.OpenCase(l.tb.Context(), fmt.Sprint("key ", n), m.Name, received)
	l.check(err)
	c.Name, c.SourceUID, c.Identified = fmt.Sprintf("SYN%04d.dcm", n), fmt.Sprint("2.25.8800", n), true
	c.Identity = study.Identity{
		PatientID: fmt.Sprintf("SYN%04d", patient), PatientName: fmt.Sprint("Synthetic^Patient ", patient),
		StudyUID: fmt.Sprint("2.25.7700", n), StudyDate: received.Format("20060102"), AccessionNumber: fmt.Sprint("ACC", n),
	}
	return c
}

// Measure gives a case a result for a mask with these volumes, and saves the case.
func (l *Ledger) Measure(c *record.Case, m Model, v cohort.Volumes, spotCheck bool, imposed ...decision.Reason) record.Result {
	l.tb.Helper()
	y, x := 1000*v.NumeratorML, 1000*v.DenominatorML
	r := record.Result{
		CaseID: c.ID, Supersedes: c.ResultID, Model: m.Name, ReceivedAt: c.ReceivedAt.UTC(), Software: "test", Settings: m.snapshot,
		Inputs: []record.Input{{Hash: record.Hash([]byte(c.Key))}}, SpotCheck: spotCheck, Imposed: imposed,
		Totals: sums.Totals{Y: y, X: x, YY: y, XY: y, XX: x, Voxels: 1 << 22, VoxelMM3: 1, Mask: true},
	}
	for _, segment := range m.Settings.Profile.Segments {
		r.Totals.Segments = append(r.Totals.Segments, sums.Segment{Name: segment.Name, Found: true, Voxels: y})
	}
	r.Measurement = m.measurer.Assess(r.Totals, imposed...)
	l.save(c, func(ctx context.Context) error {
		if calibration := m.Settings.Calibration; calibration != nil {
			monitor, err := l.Store.LockMonitor(ctx, m.Name, calibration.Hash())
			l.check(err)
			monitor, state := monitor.Step(calibration, r.Measurement, 100)
			r.Drift = &state
			l.check(l.Store.SaveMonitor(ctx, m.Name, calibration.Hash(), monitor))
		}
		err := l.Store.AppendResult(ctx, &r)
		c.State, c.ResultID, c.ReviewID = record.Measured, r.ID, 0
		c.AwaitingReview, c.AwaitingSpotCheck = r.Measurement.Decision == decision.Review, spotCheck
		return err
	})
	return r
}

// Review adds a review of a case's result.
func (l *Ledger) Review(c *record.Case, v record.Review) record.Review {
	l.tb.Helper()
	v.CaseID, v.ResultID = c.ID, c.ResultID
	l.save(c, func(ctx context.Context) error {
		err := l.Store.AppendReview(ctx, &v)
		if v.Verdict != "" {
			c.ReviewID, c.AwaitingReview = v.ID, false
		}
		c.AwaitingSpotCheck = c.AwaitingSpotCheck && v.Ratio == nil
		return err
	})
	return v
}

// Retract withdraws a case's result.
func (l *Ledger) Retract(c *record.Case) {
	l.tb.Helper()
	c.State, c.AwaitingReview, c.AwaitingSpotCheck = record.Retracted, false, false
	l.save(c, func(ctx context.Context) error {
		return l.Store.AppendRetraction(ctx, &record.Retraction{CaseID: c.ID, ResultID: c.ResultID, Actor: "admin", Reason: "wrong series"})
	})
}

func (l *Ledger) save(c *record.Case, write func(context.Context) error) {
	l.tb.Helper()
	l.check(l.Store.Atomically(l.tb.Context(), func(ctx context.Context) error {
		if err := write(ctx); err != nil {
			return err
		}
		return l.Store.SaveCase(ctx, *c)
	}))
}
