package interval_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"pgregory.net/rapid"

	"carepacs/core/calibration"
	"carepacs/core/estimate"
	"carepacs/core/interval"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func simulated(a, b, trueA, trueB, cancelled float64) calibration.Case {
	a, trueA = min(a, b), min(trueA, trueB)
	return calibration.Case{
		NumeratorML: a, DenominatorML: b, TrueNumeratorML: trueA, TrueDenominatorML: trueB,
		SquaredError: estimate.OfMasks(a, b, 1).SquaredError,
		ECE:          &calibration.ECE{NumeratorML: math.Abs(a-trueA) + cancelled, DenominatorML: math.Abs(b-trueB) + cancelled},
	}
}

// worlds draw synthetic cases.
var worlds = map[string]func(*rand.Rand) calibration.Case{
	"light tails": func(r *rand.Rand) calibration.Case {
		b, ratio := 20+100*r.Float64(), r.Float64()
		return simulated(ratio*b*math.Exp(0.1*r.NormFloat64()), b*math.Exp(0.05*r.NormFloat64()), ratio*b, b, r.Float64())
	},
	"heavy tails": func(r *rand.Rand) calibration.Case {
		cauchy := func() float64 { return 0.05 * math.Tan(math.Pi*(r.Float64()-0.5)) }
		b, ratio := math.Exp(3+1.5*r.NormFloat64()), r.Float64()
		return simulated(ratio*b*math.Abs(0.9+cauchy()), b*math.Abs(1+cauchy()), ratio*b, b, r.ExpFloat64())
	},
	// Few values, so that a test case's score is often exactly the quantile.
	"ties": func(r *rand.Rand) calibration.Case {
		return simulated(0.7*float64(r.IntN(3)), 10.3, 1.1*float64(r.IntN(2)), 10.3, 0)
	},
	"one case": func(*rand.Rand) calibration.Case { return simulated(0.1, 0.7, 0.3, 0.9, 0) },
}

// The guarantee is exact given the cases: of any n + 1, at least a share C are
// covered when each in turn is tested against the other n. For the conformal
// methods and a fixed α that is checked outright, with no sampling error.
func TestEveryCaseLeftOutInTurnIsCoveredOftenEnough(t *testing.T) {
	forEachSetting(t, func(t *testing.T, m interval.Method, level interval.Level, n int, draw func() calibration.Case) {
		if m.IsCARE() {
			level.Alpha = (1 - level.Confidence) / 10
		}
		cases := make([]calibration.Case, n+1)
		for i := range cases {
			cases[i] = draw()
		}
		covered := 0.0
		for i := range cases {
			cases[i], cases[n] = cases[n], cases[i]
			covered += covers(t, m, level, cases[:n], cases[n])
			cases[i], cases[n] = cases[n], cases[i]
		}
		if share := covered / float64(n+1); share < level.Confidence-1e-9 {
			t.Errorf("%s at %+v with %d cases covers %.3f", m, level, n, share)
		}
	})
}

// This covers the search over ranks too, with fresh cases for each calibration.
func TestEachMethodCoversItsConfidence(t *testing.T) {
	forEachSetting(t, func(t *testing.T, m interval.Method, level interval.Level, n int, draw func() calibration.Case) {
		const tests = 40
		runs := 4000 / n
		cases := make([]calibration.Case, n)
		covered := 0.0
		for range runs {
			for i := range cases {
				cases[i] = draw()
			}
			fresh := make([]calibration.Case, tests)
			for i := range fresh {
				fresh[i] = draw()
			}
			covered += covers(t, m, level, cases, fresh...)
		}
		// One run's coverage varies with its calibration and with its test cases.
		c := level.Confidence
		standardError := math.Sqrt(c * (1 - c) * (1/float64(n) + 1.0/tests) / float64(runs))
		if share := covered / float64(runs*tests); share < c-3.5*standardError {
			t.Errorf("%s at %v with %d cases covers %.3f ± %.3f", m, c, n, share, standardError)
		}
	})
}

func forEachSetting(t *testing.T, test func(*testing.T, interval.Method, interval.Level, int, func() calibration.Case)) {
	for name, world := range worlds {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(7, 8))
			for _, m := range interval.Clinical() {
				for _, confidence := range []float64{0.68, 0.9} {
					for _, n := range []int{10, 20, 38, 100, 200} {
						test(t, m, interval.Level{Confidence: confidence}, n, func() calibration.Case { return world(rng) })
					}
				}
			}
		})
	}
}

// covers counts the test cases that are covered. Too small a calibration gives
// [0, 1], which only CARE at 90% with up to 20 cases may plead.
func covers(t *testing.T, m interval.Method, level interval.Level, cases []calibration.Case, tests ...calibration.Case) (covered float64) {
	t.Helper()
	rule, err := interval.Fit(m, cases, level)
	if errors.As(err, new(*interval.TooSmallError)) && m.IsCARE() && level.Confidence == 0.9 && len(cases) <= 20 {
		return float64(len(tests))
	} else if err != nil {
		t.Fatal(err)
	}
	for _, c := range tests {
		if rule.Bounds(c.Estimate()).Contains(c.TrueRatio()) {
			covered++
		}
	}
	return covered
}

func TestBoundsHoldTheRatioWithinZeroAndOne(t *testing.T) {
	volume := rapid.OneOf(rapid.Just(0.0), rapid.Float64Range(0, 1e4))
	positive := rapid.Float64Range(1e-9, 1e4)
	anyCase := rapid.Custom(func(t *rapid.T) calibration.Case {
		c := calibration.Case{
			NumeratorML: volume.Draw(t, "A"), DenominatorML: positive.Draw(t, "B"), SquaredError: volume.Draw(t, "SE") / 1e4,
			ECE: &calibration.ECE{NumeratorML: volume.Draw(t, "ECE A"), DenominatorML: volume.Draw(t, "ECE B")},
		}
		c.TrueNumeratorML, c.TrueDenominatorML = c.NumeratorML, c.DenominatorML
		if rapid.Bool().Draw(t, "errs") {
			c.TrueNumeratorML, c.TrueDenominatorML = volume.Draw(t, "A*"), positive.Draw(t, "B*")
		}
		return c
	})
	rapid.Check(t, func(t *rapid.T) {
		cases := rapid.SliceOfN(anyCase, 21, 40).Draw(t, "cases")
		level := interval.Level{Confidence: rapid.Float64Range(0.01, 0.9).Draw(t, "C")}
		for _, m := range interval.Clinical() {
			rule, err := interval.Fit(m, cases[1:], level)
			if err != nil {
				t.Fatal(err)
			}
			for _, c := range cases {
				e := c.Estimate()
				if b := rule.Bounds(e); !(0 <= b.Lower && b.Lower <= e.Ratio && e.Ratio <= b.Upper && b.Upper <= 1) {
					t.Fatalf("%s gives %+v for %+v", m, b, e)
				}
			}
		}
	})
}

func ExampleFit() {
	rule, err := interval.Fit(interval.CareVBias, ladder(38), interval.Level{Confidence: 0.68})
	if err != nil {
		panic(err)
	}
	b := rule.Bounds(estimate.OfMasks(20, 100, 1))
	fmt.Printf("%.2f to %.2f\n", b.Lower, b.Upper)
	// Output: 0.15 to 0.26
}
