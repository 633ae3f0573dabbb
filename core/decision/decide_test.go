package decision_test

import (
	"math"
	"slices"
	"testing"

	"carepacs/core/decision"
)

func TestDecide(t *testing.T) {
	one, two, nan, inf := []float64{0.25}, []float64{0.25, 0.5}, math.NaN(), math.Inf(1)
	for _, c := range []struct {
		lower, upper float64
		thresholds   []float64
		want         decision.Decision
	}{
		{0, 0.24, one, decision.Below}, {0.26, 1, one, decision.Above}, {0.2, 0.3, one, decision.Review},
		{0.1, 0.25, one, decision.Review}, {0.25, 0.3, one, decision.Review},
		{0.1, 0.2, two, decision.Below}, {0.3, 0.4, two, decision.Between}, {0.6, 0.7, two, decision.Above},
		{0.4, 0.6, two, decision.Review},
		{nan, 0.1, one, decision.Review}, {0.3, nan, one, decision.Review}, {0.3, inf, one, decision.Review},
		{-inf, 0.1, one, decision.Review}, {0.4, 0.3, one, decision.Review},
		{0.1, 0.2, nil, decision.Review}, {0.1, 0.2, []float64{nan}, decision.Review},
	} {
		if got := decision.Decide(c.lower, c.upper, c.thresholds); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestVerdictOf(t *testing.T) {
	for ratio, want := range map[float64]decision.Verdict{
		0: decision.VerdictBelow, 0.25: decision.VerdictBetween, 0.4: decision.VerdictBetween, 0.5: decision.VerdictAbove,
	} {
		if got := decision.VerdictOf(ratio, []float64{0.25, 0.5}); got != want {
			t.Errorf("%v is %s, want %s", ratio, got, want)
		}
	}
}

func TestThresholds(t *testing.T) {
	if got, err := decision.Thresholds([]float64{0.5, 0.25, 0.5}); err != nil || !slices.Equal(got, []float64{0.25, 0.5}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, bad := range [][]float64{nil, {0}, {1}, {25}, {0.2, math.NaN()}} {
		if _, err := decision.Thresholds(bad); err == nil {
			t.Errorf("%v is let through", bad)
		}
	}
}
