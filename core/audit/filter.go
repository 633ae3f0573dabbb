package audit

import (
	"errors"
	"time"

	"carepacs/core/decision"
)

// A Filter picks results. Every field that is set must hold.
type Filter struct {
	// From and Before bound the time at which the case was received.
	From, Before time.Time

	ResultID, CaseID int64
	Patient, Study   string
	Biomarker, Model string
	// Calibration is a hash or its beginning, with "sha256:".
	Calibration string
	// Any one of Decisions will do, and any one of Reasons.
	Decisions []decision.Decision
	Reasons   []decision.Reason
	Reviewer  string

	Contains           *float64
	Overlaps           *[2]float64
	MinWidth, MaxWidth *float64

	Automatic, Disagreed, Missed, SpotCheck, Current, Retracted bool

	// words describe the filter for the audit chain, without its identifiers.
	words []string
}

// A Query is a filter and a place in its results. They come in the order in which
// they were stored or, where the filter bounds it, of the time of receipt.
type Query struct {
	Filter
	NewestFirst bool
	// After is the ID of the last result that has been read, or 0.
	After int64
	// Limit is the most results to return. At 0 an export has them all.
	Limit int
}

var errBackwards = errors.New("it ends before it starts: swap the two")

func (f *Filter) check() error {
	if !f.From.IsZero() && !f.Before.IsZero() && !f.From.Before(f.Before) {
		return &RequestError{"to", errBackwards.Error()}
	}
	if f.MinWidth != nil && f.MaxWidth != nil && *f.MinWidth > *f.MaxWidth {
		return &RequestError{"max_width", "it is under the least width: swap the two"}
	}
	return nil
}

// ByReceipt reports whether results come in the order of their time of receipt.
func (f *Filter) ByReceipt() bool { return !f.From.IsZero() || !f.Before.IsZero() }

// isForOnePatient reports whether the filter selects a single patient's results.
func (f *Filter) isForOnePatient() bool {
	return f.Patient != "" || f.Study != "" || f.CaseID != 0 || f.ResultID != 0
}
