package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/report"
)

// due reports whether a job for a revision still has work to do.
func due(c record.Case, revision int) bool {
	return c.Revision == revision && c.MeasuredRevision < revision && !c.Erased
}

// measure reads a case's voxels, then commits its result, its review flag, the
// audit entry, the report and the report's delivery jobs together.
func (p *Pipeline) measure(ctx context.Context, caseID int64, revision int) error {
	c, err := p.store.Case(ctx, caseID)
	if err != nil || !due(c, revision) {
		return err
	}
	model, known := p.models[c.Model]
	if !known {
		return p.fail(ctx, caseID, revision, fmt.Sprintf("the model %q is not in the configuration: put it back and retry the case", c.Model))
	}
	result, reading, err := p.read(ctx, c, model)
	if cause, lasting := faultOfFile(err); lasting {
		return p.fail(ctx, caseID, revision, cause)
	} else if err != nil {
		return err
	}

	err = p.change(ctx, caseID, func(ctx context.Context, c *record.Case) error {
		if !due(*c, revision) {
			return nil
		}
		c.Evidence = reading.Evidence
		if reading.StudyUID != c.Identity.StudyUID { // the case has been moved to another study
			c.Evidence = report.Evidence{}
		}
		return p.conclude(ctx, c, model, &result)
	})
	if err == nil && result.ID != 0 {
		p.log.Info("measured", "case", caseID, "result", result.ID, "model", model.Name)
		p.with.Observer.Decided(model.Name, result.Measurement.Decision, time.Since(c.ReceivedAt))
	}
	return err
}

// read sums a case's voxels, and begins its result.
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
	reading, err := p.with.Reader.Sum(ctx, result.Inputs, model.Settings.Profile, model.measurer.Options())
	result.Totals = reading.Totals
	if doubtful {
		result.Totals.Warnings = append(result.Totals.Warnings, repeatedSegmentWarning)
	}
	if doubtful || c.Conflict {
		result.Imposed = []decision.Reason{decision.Conflict}
	}
	return result, reading, err
}

func (p *Pipeline) fail(ctx context.Context, caseID int64, revision int, cause string) error {
	var failed *record.Case
	err := p.change(ctx, caseID, func(_ context.Context, c *record.Case) error {
		if due(*c, revision) {
			c.State, c.Cause, c.MeasuredRevision, failed = record.Failed, cause, revision, c
		}
		return nil
	})
	if err == nil && failed != nil {
		p.noteFailure(*failed)
	}
	return err
}

// conclude decides a locked case.
func (p *Pipeline) conclude(ctx context.Context, c *record.Case, model preparedModel, result *record.Result) error {
	result.Supersedes = c.ResultID
	if err := p.drawSpotCheck(ctx, c, result); err != nil {
		return err
	}
	result.Measurement = model.measurer.Assess(result.Totals, result.Imposed...)
	if err := p.watchDrift(ctx, *c, model, result); err != nil {
		return err
	}
	if err := p.store.AppendResult(ctx, result); err != nil {
		return err
	}
	c.MeasuredRevision, c.ResultID, c.ReviewID = c.Revision, result.ID, 0
	c.AwaitingReview = result.Measurement.Decision == decision.Review
	if c.AwaitingReview && p.with.Announce != nil {
		if err := p.store.Enqueue(ctx, record.Job{Kind: record.AnnounceJob, ID: result.ID}); err != nil {
			return err
		}
	}
	if !c.Identified {
		return p.awaitIdentity(ctx, c)
	}
	return p.publishOrHold(ctx, c, statement{result: *result, settings: model.Settings})
}

// drawSpotCheck draws once for each case, whatever its decision, so that spot
// checks are a fair sample.
func (p *Pipeline) drawSpotCheck(ctx context.Context, c *record.Case, result *record.Result) error {
	if result.Supersedes == 0 {
		result.SpotCheck = rand.Float64() < p.with.SpotCheckShare
		c.AwaitingSpotCheck = result.SpotCheck
		return nil
	}
	earlier, err := p.store.Result(ctx, result.Supersedes)
	result.SpotCheck = earlier.SpotCheck
	return err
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
	counts := result.Supersedes == 0 && !c.Backfill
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
