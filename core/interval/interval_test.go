package interval_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"carepacs/core/calibration"
	"carepacs/core/estimate"
	"carepacs/core/interval"
)

// ladder has n cases whose k-th smallest scores are k/10 mL for A and k/5 mL for B.
func ladder(n int) []calibration.Case {
	cases := make([]calibration.Case, n)
	for i := range cases {
		k := float64(n - i)
		cases[i] = calibration.Case{
			NumeratorML: 30, DenominatorML: 100, TrueNumeratorML: 30 + k/10, TrueDenominatorML: 100 + k/5,
			SquaredError: 1e-6, ECE: &calibration.ECE{NumeratorML: k, DenominatorML: k},
		}
	}
	return cases
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-12 }

func TestQuantileIsAWholeRank(t *testing.T) {
	for _, c := range []struct {
		n          int
		confidence float64
		want       float64
	}{{9, 0.9, 9}, {19, 0.9, 18}, {24, 0.68, 17}, {38, 0.68, 27}, {99, 0.07, 7}, {5, 1e-12, 1}} {
		scores := make([]float64, c.n)
		for i := range scores {
			scores[i] = float64(c.n - i)
		}
		if got, err := interval.Quantile(scores, c.confidence); got != c.want || err != nil {
			t.Errorf("Q of 1..%d at %v is %v, %v, want %v", c.n, c.confidence, got, err, c.want)
		}
	}
}

func TestSaysHowManyCasesALevelNeeds(t *testing.T) {
	for _, c := range []struct {
		method interval.Method
		level  interval.Level
		need   int
	}{
		{interval.CareVBias, interval.Level{Confidence: 0.68}, 6},
		{interval.CareVBias, interval.Level{Confidence: 0.8}, 10},
		{interval.CareECE, interval.Level{Confidence: 0.9}, 20},
		{interval.CareVBias, interval.Level{Confidence: 0.95}, 40},
		{interval.CareVBias, interval.Level{Confidence: 0.68, Alpha: 0.3}, 99}, // the paper's
		{interval.Arcsine, interval.Level{Confidence: 0.68}, 3},
		{interval.CQR, interval.Level{Confidence: 0.9}, 9},
		{interval.Arcsine, interval.Level{Confidence: 0.95}, 19},
	} {
		if _, err := interval.Fit(c.method, ladder(c.need), c.level); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
		for _, have := range []int{1, c.need - 1} {
			_, err := interval.Fit(c.method, ladder(have), c.level)
			if small, ok := errors.AsType[*interval.TooSmallError](err); !ok || small.Need != c.need || small.Have != have {
				t.Errorf("%+v with %d cases: %v", c, have, err)
			}
		}
	}
}

func TestFixedAlphaByHand(t *testing.T) {
	// δ = 0.22, so k = ⌈20 × 0.89⌉ = 18, qA = 1.8 and qB = 3.6; β = √(0.001 / 0.1).
	rule, err := interval.Fit(interval.CareVBias, ladder(19), interval.Level{Confidence: 0.68, Alpha: 0.1})
	if err != nil {
		t.Fatal(err)
	}
	b := rule.Bounds(estimate.Estimate{NumeratorML: 20, DenominatorML: 50, Ratio: 0.4, SquaredError: 0.001})
	if !near(b.Lower, 18.2/53.6-0.1) || !near(b.Upper, 21.8/46.4+0.1) || !near(rule.(interval.CARE).Delta, 0.22) {
		t.Errorf("%+v gives %+v", rule, b)
	}
	if b := rule.Bounds(estimate.Estimate{NumeratorML: 0.1, DenominatorML: 3, Ratio: 0.1 / 3}); b != interval.Whole() {
		t.Errorf("a denominator under qB gives %+v", b)
	}
}

func TestSearchTakesTheNarrowestRank(t *testing.T) {
	cases := ladder(99)
	for i := range cases {
		cases[i].SquaredError = 1e-4 // so that neither end of the ranks is best
	}
	e := cases[0].Estimate()
	searched, _ := interval.Fit(interval.CareVBias, cases, interval.Level{Confidence: 0.68})
	var widths []float64
	for k := 85.0; k <= 99; k++ {
		fixed, err := interval.Fit(interval.CareVBias, cases, interval.Level{Confidence: 0.68, Alpha: 0.32 - 2*(1-k/100)})
		if err != nil {
			t.Fatal(err)
		}
		widths = append(widths, fixed.Bounds(e).Width())
	}
	best := slices.Index(widths, slices.Min(widths))
	if got := searched.Bounds(e).Width(); !near(got, widths[best]) || best == 0 || best == len(widths)-1 {
		t.Errorf("the search gives %v among %v", got, widths)
	}
}

func TestSearchTakesTheSmallerRankOnATie(t *testing.T) {
	cases := ladder(99)
	for i := range cases {
		cases[i].SquaredError = 1 // every interval is [0, 1]
	}
	rule, _ := interval.Fit(interval.CareVBias, cases, interval.Level{Confidence: 0.68})
	// Rank 84 would leave α = 0, which rounding must not make usable.
	if care := rule.(interval.CARE); !near(care.NumeratorML, 8.5) || !near(care.Alpha, 0.02) || !near(care.Delta, 0.3) {
		t.Errorf("the rule is %+v, want rank 85", care)
	}
}

func TestCareECEUsesTheCasesThatHaveScores(t *testing.T) {
	cases := ladder(8)
	cases[0].ECE, cases[1].ECE = nil, nil
	rule, err := interval.Fit(interval.CareECE, cases, interval.Level{Confidence: 0.68})
	if err != nil || rule.(interval.CARE).NumeratorML != 6 {
		t.Errorf("got %+v, %v", rule, err)
	}
	if _, err := interval.Fit(interval.CareECE, cases[:2], interval.Level{Confidence: 0.68}); !errors.Is(err, interval.ErrNoECE) {
		t.Errorf("without scores: %v", err)
	}
}

func TestRefusesBaselinesAndImpossibleLevels(t *testing.T) {
	for _, m := range interval.Baselines() {
		if _, err := interval.Fit(m, ladder(50), interval.Level{Confidence: 0.68}); err == nil || !strings.Contains(err.Error(), "baseline") {
			t.Errorf("%s: %v", m, err)
		}
	}
	for _, level := range []interval.Level{
		{}, {Confidence: 1}, {Confidence: 68}, {Confidence: math.NaN()},
		{Confidence: 0.68, Alpha: 0.32}, {Confidence: 0.68, Alpha: -0.1}, {Confidence: 0.68, Alpha: math.NaN()},
	} {
		if level.Validate() == nil {
			t.Errorf("%+v is let through", level)
		}
	}
}

func TestABoundThatIsNoNumberClaimsNothing(t *testing.T) {
	if b := interval.Held(math.NaN(), math.NaN()); b != interval.Whole() {
		t.Errorf("got %+v", b)
	}
}

func TestClopperPearsonInvertsTheBinomial(t *testing.T) {
	for _, c := range [][2]int{{1, 2}, {3, 10}, {68, 100}, {1, 5000}, {899_000, 1_000_000}} {
		b := interval.ClopperPearson(c[0], c[1], 0.95)
		k, n := float64(c[0]), float64(c[1])
		atLeast, atMost := 1-distuv.Binomial{N: n, P: b.Lower}.CDF(k-1), distuv.Binomial{N: n, P: b.Upper}.CDF(k)
		if math.Abs(atLeast-0.025) > 1e-7 || math.Abs(atMost-0.025) > 1e-7 {
			t.Errorf("%v gives %+v, whose tails are %v and %v", c, b, atLeast, atMost)
		}
	}
	edge := math.Pow(0.025, 0.1)
	if none, all := interval.ClopperPearson(0, 10, 0.95), interval.ClopperPearson(10, 10, 0.95); none.Lower != 0 ||
		!near(none.Upper, 1-edge) || !near(all.Lower, edge) || all.Upper != 1 {
		t.Errorf("0 of 10 gives %+v, and 10 of 10 %+v", none, all)
	}
	if b := interval.ClopperPearson(0, 0, 0.95); b != interval.Whole() {
		t.Errorf("no trials give %+v", b)
	}
}
