package evaluation

import (
	"cmp"
	"iter"
	"math/rand/v2"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/interval"
)

// A bench is a cohort prepared for many splits.
type bench struct {
	cohort     *cohort.Cohort
	subjects   []subject
	thresholds []float64
	seed       uint64
}

// A subject is a case, with the values that every split needs computed once.
type subject struct {
	*cohort.Case
	estimate  estimate.Estimate
	trueRatio float64
	trueBand  int
	// tumourML is V, the predicted tumour size.
	tumourML     float64
	trueTumourML float64
	// third is 0, 1 or 2, for a small, medium or large true tumour.
	third int
}

// newBench takes the profile's thresholds where none are given.
func newBench(c *cohort.Cohort, thresholds []float64, seed uint64) (*bench, error) {
	if len(thresholds) == 0 {
		thresholds = c.Profile.Thresholds
	}
	thresholds, err := decision.Thresholds(thresholds)
	if err != nil {
		return nil, err
	}
	return prepare(c, thresholds, seed), nil
}

func prepare(c *cohort.Cohort, thresholds []float64, seed uint64) *bench {
	b := &bench{cohort: c, subjects: make([]subject, len(c.Cases)), thresholds: thresholds, seed: seed}
	bySize := make([]*subject, len(c.Cases))
	for i := range c.Cases {
		one := &c.Cases[i]
		b.subjects[i] = subject{
			Case: one, estimate: one.Estimate(),
			trueRatio: one.TrueRatio(), trueBand: decision.Band(one.TrueRatio(), thresholds),
			tumourML:     calibration.TumourSizeML(&c.Profile, one.NumeratorML, one.DenominatorML),
			trueTumourML: calibration.TumourSizeML(&c.Profile, one.TrueNumeratorML, one.TrueDenominatorML),
		}
		bySize[i] = &b.subjects[i]
	}
	slices.SortStableFunc(bySize, func(a, b *subject) int { return cmp.Compare(a.trueTumourML, b.trueTumourML) })
	for rank, s := range bySize {
		s.third = 3 * rank / len(bySize)
	}
	return b
}

// all returns every subject, in the cohort's order.
func (b *bench) all() []*subject {
	all := make([]*subject, len(b.subjects))
	for i := range all {
		all[i] = &b.subjects[i]
	}
	return all
}

// splits yields calibration and test cases, in slices that are valid until the
// next split. Every method gets the same splits, so that any difference comes
// from the methods.
func (b *bench) splits(size, count int) iter.Seq2[[]*subject, []*subject] {
	return func(yield func(calibrating, testing []*subject) bool) {
		order, rng := b.all(), rand.New(rand.NewPCG(b.seed, uint64(size)))
		for range count {
			for i := range size {
				j := i + rng.IntN(len(order)-i)
				order[i], order[j] = order[j], order[i]
			}
			if !yield(order[:size], order[size:]) {
				return
			}
		}
	}
}

func numbers(subjects []*subject) []calibration.Case {
	cases := make([]calibration.Case, len(subjects))
	for i, s := range subjects {
		cases[i] = s.Case.Case
	}
	return cases
}

func (b *bench) bareRatio() Errors {
	var t tally
	for _, s := range b.all() {
		t.decided(s, decision.Band(s.estimate.Ratio, b.thresholds), len(b.thresholds))
		t.seen(s, interval.Bounds{}, len(b.thresholds))
	}
	return t.figures().Errors
}
