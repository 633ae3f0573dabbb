package risk_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/risk"
)

func TestCasesNeeded(t *testing.T) {
	for assurance, want := range map[float64][]int{0: {99, 49, 19}, 0.9: {230, 114, 45}} {
		for i, limit := range risk.Usual() {
			if got := risk.CasesFor(1, limit, assurance); got != want[i] || risk.Rank(got-1, limit, assurance) != 0 {
				t.Errorf("a risk of %v at assurance %v needs %d cases, want %d", limit, assurance, got, want[i])
			}
		}
	}
}

// A world draws exchangeable cases: a size, a predicted ratio and a true one.
type world struct {
	thresholds []float64
	draw       func(*rand.Rand) (denominatorML, ratio, truth float64)
	// sharp is set where scores do not tie, so that a band should use nearly all of its risk.
	sharp bool
}

func worlds() map[string]world {
	held := func(r float64) float64 { return min(1, max(0, r)) }
	size := func(rng *rand.Rand) float64 { return math.Exp(3 + rng.NormFloat64()) }
	return map[string]world{
		"biased": {[]float64{0.25}, func(rng *rand.Rand) (float64, float64, float64) {
			r := 0.6 * rng.Float64()
			return size(rng), r, held(r + 0.08 + 0.1*rng.NormFloat64())
		}, true},
		"ties": {[]float64{0.25}, func(rng *rand.Rand) (float64, float64, float64) {
			eighths := rng.IntN(6) // some lie exactly on the threshold
			return 64, float64(eighths) / 8, held(float64(eighths+rng.IntN(4)-1) / 8)
		}, false},
		"heavy tails": {[]float64{0.25}, func(rng *rand.Rand) (float64, float64, float64) {
			r := 0.6 * rng.Float64()
			return math.Pow(1-rng.Float64(), -2), r, held(r + 0.1*math.Tan(math.Pi*(rng.Float64()-0.5)))
		}, true},
		"several thresholds": {[]float64{0.2, 0.4, 0.7}, func(rng *rand.Rand) (float64, float64, float64) {
			r := 0.8 * rng.Float64()
			return size(rng), r, held(r + 0.05 + 0.15*rng.NormFloat64())
		}, true},
	}
}

func (w world) sample(rng *rand.Rand, n int) []calibration.Signed {
	cases := make([]calibration.Signed, n)
	for i := range cases {
		ml, r, truth := w.draw(rng)
		cases[i] = calibration.Signed{NumeratorML: r * ml, DenominatorML: ml, Lowest: truth, Highest: truth}
	}
	return cases
}

// rates returns a rule's true rates of wrong and missed cases in a population.
func (w world) rates(rule risk.Rule, population []calibration.Signed) (wrong, missed float64) {
	var above float64
	for i := range population {
		e := population[i].Estimate()
		side, truth := decision.Band(e.Ratio, w.thresholds), decision.Band(population[i].Lowest, w.thresholds)
		if truth > 0 {
			above++
		}
		if side == truth {
			continue
		}
		if cleared, _ := rule.Clears(e); cleared {
			if wrong++; side == 0 {
				missed++
			}
		}
	}
	return wrong / float64(len(population)), missed / above
}

// simulate draws calibrations from one finite population, so that each rule's true rate is known exactly.
func (w world) simulate(l risk.Limits, n int) (rates []float64) {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	population, cases := w.sample(rng, 2000), make([]calibration.Signed, n)
	for range 1000 {
		for i := range cases {
			cases[i] = population[rng.IntN(len(population))]
		}
		rate, missed := w.rates(risk.Fit(cases, w.thresholds, l), population)
		if l.Miss != 0 {
			rate = missed
		}
		rates = append(rates, rate)
	}
	return rates
}

func TestTheThreeGuaranteesHold(t *testing.T) {
	for name, w := range worlds() {
		for what, l := range map[string]risk.Limits{
			"risk": {Risk: 0.02}, "miss": {Miss: 0.05}, "assured risk": {Risk: 0.05, Assurance: 0.9}, "assured miss": {Miss: 0.05, Assurance: 0.9},
		} {
			t.Run(name+"/"+what, func(t *testing.T) {
				t.Parallel()
				limit := l.Risk + l.Miss
				values, promised := w.simulate(l, 149), limit
				if l.Assurance != 0 { // the figure is then the share of calibrations over the limit
					for i, rate := range values {
						values[i] = math.Ceil(max(0, rate-limit))
					}
					promised = 1 - l.Assurance
				}
				var mean, squares float64
				n := float64(len(values))
				for _, v := range values {
					mean, squares = mean+v/n, squares+v*v/n
				}
				standardError := math.Sqrt((squares - mean*mean) / n)
				t.Logf("%.4f ± %.4f, against %.2f", mean, standardError, promised)
				if mean > promised+3*standardError {
					t.Errorf("the rate is %v ± %v, over the promised %v", mean, standardError, promised)
				}
				// A rule that reviewed everything would pass the check above.
				if least := map[bool]float64{false: 0.75, true: 0.25}[l.Assurance != 0] * promised; w.sharp && mean < least {
					t.Errorf("the rate is %v, so the band is far wider than %v needs", mean, promised)
				}
			})
		}
	}
}

func TestAnOpenSideOnlyWidensTheBands(t *testing.T) {
	rng, limits := rand.New(rand.NewPCG(2, 2)), risk.Limits{Risk: 0.05, Miss: 0.1}
	for name, w := range worlds() {
		for range 200 {
			known := w.sample(rng, 80)
			open := slices.Clone(known)
			for i := range 1 + rng.IntN(8) {
				open[i].Lowest, open[i].Highest = 0, 1
			}
			a, b := risk.Fit(known, w.thresholds, limits), risk.Fit(open, w.thresholds, limits)
			if b.Risk.Width < a.Risk.Width || b.Miss.Rank > 0 && b.Miss.Width < a.Miss.Width || b.Unresolved == 0 {
				t.Fatalf("%s: the bands %+v and %+v became %+v and %+v", name, a.Risk, a.Miss, b.Risk, b.Miss)
			}
		}
	}
}

func TestZonesHoldExactlyTheCasesThatAreNotCleared(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for name, w := range worlds() {
		rule := risk.Fit(w.sample(rng, 300), w.thresholds, risk.Limits{Risk: 0.1, Miss: 0.02})
		for range 2000 {
			e := estimate.Estimate{Ratio: rng.Float64(), DenominatorML: 200 * rng.Float64()}
			inside := false
			for _, zone := range risk.Zones(e.DenominatorML, rule.Risk.Width, rule.Miss.Width, w.thresholds) {
				inside = inside || zone.Contains(e.Ratio)
			}
			if cleared, err := rule.Clears(e); err != nil || cleared == inside {
				t.Fatalf("%s: %+v is cleared: %v, and in a zone: %v (%v)", name, e, cleared, inside, err)
			}
		}
	}
}

func TestTooFewCasesAboveStopOnlyTheDecisionBelow(t *testing.T) {
	cases := slices.Repeat([]calibration.Signed{{NumeratorML: 1, DenominatorML: 10, Lowest: 0.1, Highest: 0.1}}, 60)
	rule := risk.Fit(cases, []float64{0.25}, risk.Limits{Risk: 0.02, Miss: 0.1})
	cleared, err := rule.Clears(estimate.Estimate{Ratio: 0.1, DenominatorML: 10})
	if _, small := errors.AsType[*risk.TooSmallError](err); cleared || !small || !strings.Contains(err.Error(), "needs 9 calibration cases that are truly above") {
		t.Errorf("a case below is cleared: %v, with %v", cleared, err)
	}
	if cleared, err := rule.Clears(estimate.Estimate{Ratio: 0.6, DenominatorML: 10}); !cleared || err != nil {
		t.Errorf("a case above is cleared: %v, with %v", cleared, err)
	}
}

func TestSlipsInLimitsAreRefused(t *testing.T) {
	for _, l := range []risk.Limits{{Risk: 2}, {Risk: 0.98}, {Risk: -0.1}, {Risk: 1e-300}, {Miss: math.NaN()}, {Risk: 0.02, Assurance: 0.1}, {Risk: 0.02, Assurance: 1}, {Assurance: 0.9}} {
		if l.Validate() == nil {
			t.Errorf("%+v is accepted", l)
		}
	}
}
