package quality

import (
	"cmp"
	"context"
	"slices"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/evaluation"
	"carepacs/core/measure"
	"carepacs/core/risk"
	"carepacs/core/voxel"
)

// usualGoal is the risk that a model is measured against until a site sets its own.
const usualGoal = 0.02

// Progress says what `calibrate --reviews` would make of a model's reviews.
type Progress struct {
	// Cases may calibrate the model, and Measured counts those that may also make its interval.
	Cases    int `json:"cases"`
	Measured int `json:"measured_cases"`
	// Goal is the model's risk, or 2%, and Needed the number of cases for it.
	Goal   risk.Limits `json:"goal"`
	Needed int         `json:"needed"`
	// Risks say what a new calibration would do to those cases, and ReviewRateNow
	// what the model's present settings do to them. It is nil without cases.
	Risks         []evaluation.BandProspect `json:"risks"`
	ReviewRateNow *float64                  `json:"review_rate_now"`
	// CasesNow counts the cases of the calibration in use.
	CasesNow int `json:"cases_now"`
	// Waiting has the cases whose review would let the sample grow.
	Waiting []int64 `json:"waiting_for"`
	// LeftOut counts the other cases by the reason.
	LeftOut map[string]int `json:"left_out"`
}

// Ready reports whether a calibration made now would decide cases at the goal.
func (p *Progress) Ready() bool {
	return slices.ContainsFunc(p.Risks, func(r evaluation.BandProspect) bool { return r.Risk == p.Goal.Risk && r.ReviewRate != nil })
}

func progressOf(ctx context.Context, store ReviewStore, scope audit.Filter, settings measure.Settings) (*Progress, error) {
	now, err := measure.New(settings)
	if err != nil {
		return nil, err
	}
	sample, err := ReviewSample(ctx, store, scope, settings.Profile, voxel.Model{})
	if err != nil {
		return nil, err
	}
	c, goal := sample.Cohort, settings.Limits
	goal.Risk = cmp.Or(goal.Risk, usualGoal)
	p := &Progress{
		Cases: len(c.Signed), Measured: len(c.Cases), Goal: goal, Needed: risk.CasesFor(1, goal.Risk, goal.Assurance),
		Risks: evaluation.PreviewBands(c, now.Settings().Thresholds, settings.Limits), Waiting: sample.Waiting, LeftOut: map[string]int{},
	}
	if settings.Calibration != nil {
		p.CasesNow = len(settings.Calibration.Sample())
	}
	for _, left := range c.LeftOut {
		p.LeftOut[left.Reason]++
	}
	reviewed := 0
	for _, totals := range sample.totals {
		if now.Assess(totals).Decision == decision.Review {
			reviewed++
		}
	}
	if p.Cases > 0 {
		p.ReviewRateNow = new(float64(reviewed) / float64(p.Cases))
	}
	return p, nil
}
