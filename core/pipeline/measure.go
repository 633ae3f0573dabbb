package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"carepacs/core/decision"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/report"
)

// measure reads a case's voxels, then commits its result, its review flag, the
// audit entry, the report and the report's delivery jobs together.
func (p *Pipeline) measure(ctx context.Context, caseID int64, revision int) error {
	c, err := p.store.Case(ctx, caseID)
	if err != nil || !lifecycle.Due(c, revision) {
		return err
	}
	model, known := p.models[c.Model]
	if !known {
		return p.fail(ctx, caseID, revision, fmt.Sprintf("the model %q is not in the configuration: put it back and retry the case", c.Model))
	}
	result, reading, err := p.read(ctx, c, model)
	if cause, permanent := permanentError(err); permanent {
		return p.fail(ctx, caseID, revision, cause)
	} else if err != nil {
		return err
	}

	var stored *record.Result
	err = p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		if !lifecycle.Due(c, revision) {
			return nil
		}
		// Each case is drawn once, whatever its decision, so that spot checks are a fair sample.
		result.SpotCheck = c.ResultID == 0 && !byPerson(result) && rand.Float64() < p.spotCheckShare(model)
		if err := p.watchDrift(ctx, c, model, &result); err != nil {
			return err
		}
		if reading.StudyUID != c.Identity.StudyUID { // the case has been moved to another study
			reading.Evidence = report.Evidence{}
		}
		change, err := p.cases.ApplyLocked(ctx, c, lifecycle.Measured{Revision: revision, Result: result, Evidence: reading.Evidence})
		stored = change.NewResult
		return err
	})
	if err == nil && stored != nil {
		p.log.Info("measured", "case", caseID, "result", stored.ID, "model", model.Name)
		p.with.Observer.Decided(model.Name, stored.Measurement.Decision, time.Since(c.ReceivedAt))
	}
	return err
}

// spotCheckShare is larger while a model cannot decide any case, since its first
// calibration needs a random part of its cases to be measured.
func (p *Pipeline) spotCheckShare(model preparedModel) float64 {
	if p.with.SpotCheckShare > 0 && len(model.measurer.Faults()) > 0 {
		return max(p.with.SpotCheckShare, p.with.UncalibratedSpotCheckShare)
	}
	return p.with.SpotCheckShare
}

// read sums a case's voxels, and makes the result that they give by themselves.
func (p *Pipeline) read(ctx context.Context, c record.Case, model preparedModel) (record.Result, Reading, error) {
	result := record.Result{CaseID: c.ID, Model: c.Model, ReceivedAt: c.ReceivedAt, Software: p.with.Software, Settings: model.settings}
	parts, err := p.store.Parts(ctx, c.ID)
	if err != nil {
		return result, Reading{}, err
	}
	parts, doubtful := partsToMeasure(parts)
	for _, part := range parts {
		result.Inputs = append(result.Inputs, part.Object.Input())
	}
	reading, err := p.sum(ctx, c, model, result.Inputs)
	if err != nil {
		return result, reading, err
	}
	result.Totals = reading.Totals
	if doubtful {
		result.Totals.Warnings = append(result.Totals.Warnings, repeatedSegmentWarning)
		result.Imposed = []decision.Reason{decision.UnclearSegments}
	}
	result.Measurement = model.measurer.Assess(result.Totals, result.Imposed...)
	return result, reading, nil
}

func (p *Pipeline) fail(ctx context.Context, caseID int64, revision int, cause string) error {
	change, err := p.cases.Apply(ctx, caseID, lifecycle.Failed{Revision: revision, Cause: cause})
	if err == nil && change.State == record.Failed {
		p.noteFailure(change.Case.Case)
	}
	return err
}

// byPerson reports whether a result is of a person's segmentation, which says nothing about the model.
func byPerson(r record.Result) bool {
	return slices.Contains(r.Measurement.Reasons, decision.ManualSegmentation)
}

// watchDrift shows the case to its model's monitor, and sends it to review during an alarm.
func (p *Pipeline) watchDrift(ctx context.Context, c record.Case, model preparedModel, result *record.Result) error {
	calibration := model.Settings.Calibration
	if calibration == nil {
		return nil
	}
	monitor, err := p.store.LockMonitor(ctx, model.Name, calibration.Hash())
	if err != nil {
		return err
	}
	counts := c.ResultID == 0 && !c.Backfill && !byPerson(*result)
	if counts {
		series := cmp.Or(c.SourceSeriesUID, c.Identity.StudyUID, c.Identity.AccessionNumber, c.Key)
		if counts, err = p.store.CountSeries(ctx, model.Name, keyOf(series)); err != nil {
			return err
		}
	}
	state := monitor.Under(calibration).State(p.with.DriftAlarmLevel)
	if counts {
		monitor, state = monitor.Step(calibration, result.Measurement, p.with.DriftAlarmLevel)
		if err := p.store.SaveMonitor(ctx, model.Name, calibration.Hash(), monitor); err != nil {
			return err
		}
	}
	result.Drift = &state
	if state.Alarm {
		result.Imposed = append(result.Imposed, decision.Drift)
		result.Measurement = model.measurer.Assess(result.Totals, result.Imposed...)
	}
	return nil
}
