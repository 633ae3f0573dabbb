// Package standing computes a case's standing answer, which is what a clinician
// should act on. Every page, picture and export takes it from here.
package standing

import (
	"carepacs/core/decision"
	"carepacs/core/measure"
)

// Outcome is a decision, a verdict, or the reason why a case has neither.
type Outcome string

// The outcomes.
const (
	Below    = Outcome(decision.Below)
	Above    = Outcome(decision.Above)
	Between  = Outcome(decision.Between)
	Review   = Outcome(decision.Review)
	Unusable = Outcome(decision.VerdictUnusable)
	// Retracted and Superseded results must not be acted on.
	Retracted  Outcome = "retracted"
	Superseded Outcome = "superseded"
)

// Source says who gave an answer.
type Source string

// The sources. An answer that does not stand has none.
const (
	Expert Source = "expert"
	Model  Source = "model"
)

// Answer is what stands for a case. It is zero for a case without a result.
type Answer struct {
	Outcome Outcome
	By      Source
	// Ratio is the one that By measured. It is nil where an expert signed without
	// measuring, so that the model's ratio is never shown as the expert's.
	Ratio *float64
}

// Facts are what an answer follows from.
type Facts struct {
	// Result is the model's, or nil.
	Result *measure.Result
	// Verdict and ExpertRatio are those of the signed review that stands, if there is one.
	Verdict     decision.Verdict
	ExpertRatio *float64

	Retracted, Superseded bool
}

// Answer is the expert's verdict and measurement if there is one, and otherwise the
// model's decision. A retracted or superseded result gives neither.
func (f Facts) Answer() Answer {
	switch {
	case f.Result == nil:
		return Answer{}
	case f.Retracted:
		return Answer{Outcome: Retracted}
	case f.Superseded:
		return Answer{Outcome: Superseded}
	case f.Verdict != "":
		return Answer{Outcome: Outcome(f.Verdict), By: Expert, Ratio: f.ExpertRatio}
	}
	return Answer{Outcome: Outcome(f.Result.Decision), By: Model, Ratio: f.Result.Ratio}
}

// Signed reports whether the answer is an expert's.
func (a Answer) Signed() bool { return a.By == Expert }

// Value returns a single number for the case, for places such as a plot. After
// a verdict without a measurement it is the model's ratio, if that lies on the
// verdict's side. Otherwise it is the answer's ratio.
func (a Answer) Value(result measure.Result) *float64 {
	if a.Signed() && a.Ratio == nil && result.Ratio != nil && Outcome(decision.VerdictOf(*result.Ratio, result.Thresholds)) == a.Outcome {
		return result.Ratio
	}
	return a.Ratio
}
