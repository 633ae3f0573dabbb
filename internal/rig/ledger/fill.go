package ledger

import (
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/record"
)

// Fact is a result and what became of it, as the ledger wrote it.
type Fact struct {
	record.Result
	Case *record.Case
	// Reviews has the amended ones too.
	Reviews               []record.Review
	Superseded, Retracted bool
}

// Fill adds cases of the models in turn. Some are measured twice, reviewed,
// amended, spot-checked or retracted. It returns each result, oldest first.
func (l *Ledger) Fill(cases int, models ...Model) (facts []*Fact) {
	l.tb.Helper()
	chance := func(p float64) bool { return l.random.Float64() < p }
	for i := range cases {
		m := models[i%len(models)]
		c, spotCheck := l.Case(m), chance(0.3)
		for again := true; again; {
			var imposed []decision.Reason
			if chance(0.05) {
				imposed = []decision.Reason{decision.Conflict}
			}
			volumes := l.Volumes()
			if chance(0.03) {
				volumes = cohort.Volumes{}
			}
			fact := &Fact{Result: l.Measure(&c, m, volumes, spotCheck, imposed...), Case: &c}
			if c.AwaitingReview && chance(0.7) || spotCheck && chance(0.8) {
				l.review(fact, volumes)
				if chance(0.2) {
					l.review(fact, volumes)
				}
			}
			if fact.Retracted = chance(0.05); fact.Retracted {
				l.Retract(&c)
			}
			again = chance(0.1)
			fact.Superseded, facts = again, append(facts, fact)
		}
	}
	return facts
}

func (l *Ledger) review(fact *Fact, predicted cohort.Volumes) {
	l.tb.Helper()
	v := record.Review{Reviewer: []string{"reader1", "reader2"}[l.random.IntN(2)], ReviewerName: "Synthetic Reader"}
	if len(fact.Reviews) > 0 {
		v.Amends = fact.Reviews[len(fact.Reviews)-1].ID
	}
	if predicted.DenominatorML == 0 || l.random.Float64() < 0.1 { // the model was quite wrong
		predicted = l.Volumes()
	}
	truth := l.Truth(predicted)
	ratio := truth.NumeratorML / truth.DenominatorML
	if fact.Measurement.Decision == decision.Review {
		v.Verdict = decision.VerdictOf(ratio, fact.Measurement.Thresholds)
	}
	if fact.SpotCheck {
		v.Ratio, v.NumeratorML, v.DenominatorML = &ratio, &truth.NumeratorML, &truth.DenominatorML
	} else if l.random.Float64() < 0.1 {
		v.Verdict = decision.VerdictUnusable
	}
	fact.Reviews = append(fact.Reviews, l.Review(fact.Case, v))
}

// Standing returns the review that no other amends, or nil.
func (f *Fact) Standing() *record.Review {
	if len(f.Reviews) == 0 {
		return nil
	}
	return &f.Reviews[len(f.Reviews)-1]
}
