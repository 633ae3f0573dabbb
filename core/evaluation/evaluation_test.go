package evaluation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

var nearly = cmpopts.EquateApprox(0, 1e-9)

// cohortOf takes a predicted ratio, a true ratio and a size in mL for each case.
func cohortOf(t *testing.T, rows ...[3]float64) *cohort.Cohort {
	t.Helper()
	var cases []cohort.Case
	for i, row := range rows {
		cases = append(cases, cohort.FromVolumes(fmt.Sprint(i),
			cohort.Volumes{NumeratorML: row[0] * row[2], DenominatorML: row[2]},
			cohort.Volumes{NumeratorML: row[1] * row[2], DenominatorML: row[2]}, 1))
	}
	c, err := cohort.New(profile.Profile{Thresholds: []float64{0.25}}, voxel.Model{}, 1, cases)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestFiguresByHand(t *testing.T) {
	c := cohortOf(t,
		[3]float64{0.10, 0.12, 10}, // below, rightly, and covered
		[3]float64{0.10, 0.40, 20}, // below, and missed
		[3]float64{0.10, 0.20, 30}, // below, rightly, and not covered
		[3]float64{0.24, 0.40, 40}, // review
		[3]float64{0.50, 0.20, 50}, // above, wrongly
		[3]float64{0.50, 0.52, 99}, // above, rightly, and over twice the calibration's largest
	)
	c.Cases[0].Reasons = []decision.Reason{decision.InvalidVoxels}
	b := prepare(c, []float64{0.25}, 1)
	bySize := b.test(func(s *subject) interval.Bounds { return around(s.estimate.Ratio, 0.05) }, b.all()[:4], b.all())
	var all tally
	for _, third := range bySize {
		all.merge(third)
	}
	want := &Figures{
		Coverage: 2.0 / 6, MeanWidth: 0.1, ReviewRate: 1.0 / 6, OtherReviewRate: 2.0 / 6,
		Errors: Errors{WrongSideRate: 2.0 / 6, MissRate: new(1.0 / 3), WrongAboveRate: new(0.5), WrongBelowRate: new(1.0 / 3)},
	}
	if diff := cmp.Diff(want, all.figures(), nearly); diff != "" {
		t.Error(diff)
	}
	if medium := bySize[1].figures(); medium.Coverage != 0 || medium.ReviewRate != 0.5 || medium.WrongAboveRate != nil {
		t.Errorf("the medium third is %+v", medium)
	}
	bare := Errors{WrongSideRate: 0.5, MissRate: new(2.0 / 3), WrongAboveRate: new(0.5), WrongBelowRate: new(0.5)}
	if diff := cmp.Diff(bare, b.bareRatio(), nearly); diff != "" {
		t.Error(diff)
	}
	if small := b.sizes().Small; small.SmallestML != 10 || small.LargestML != 20 || math.Abs(small.RatioMSE-0.0452) > 1e-9 {
		t.Errorf("the small third is %+v", small)
	}
}

func TestBetweenIsWrongOnEitherSide(t *testing.T) {
	c := cohortOf(t, [3]float64{0.4, 0.4, 1}, [3]float64{0.4, 0.1, 2}, [3]float64{0.4, 0.9, 3}, [3]float64{0.1, 0.4, 4})
	if got := prepare(c, []float64{0.25, 0.5}, 1).bareRatio(); got.WrongSideRate != 0.75 || *got.MissRate != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestBaselinesByHand(t *testing.T) {
	// The three calibration cases are off by 0.03, 0.04 and 0.001, with u = ¾, ½ and 0.01.
	c := cohortOf(t, [3]float64{0.5, 0.53, 10}, [3]float64{0.5, 0.54, 20}, [3]float64{0.5, 0.501, 40},
		[3]float64{0.5, 0.5, 30}, [3]float64{0.5, 0.5, 80})
	for i := range c.Cases {
		c.Cases[i].ImageML = 800
	}
	c.Cases[3].Members = []float64{0.4, 0.5, 0.6}
	c.Cases[3].Bootstrap, c.Cases[3].Subsample = []float64{0.3, 0.4, 0.5, 0.6, 0.7}, []float64{0.4, 0.5, 0.6}
	all := prepare(c, []float64{0.25}, 1).all()
	for m, reach := range map[interval.Method][2]float64{
		interval.ACQR:         {0.125, 0.005},
		interval.ACQRUnscaled: {0.25 * 0.08, 0.01 * 0.08},
		interval.ACQRField:    {0.7 * 0.03 / 0.9, 0.2 * 0.03 / 0.9},
		interval.Bootstrap:    {0.1, 0.5},
		interval.Subsample:    {0.05, 0.5},
		interval.Ensemble1SD:  {0.1, 0.5},
		interval.Ensemble3SD:  {0.3, 0.5},
	} {
		bounds, err := fit(m, all[:3], interval.Level{Confidence: 0.5})
		for i, s := range all[3:] {
			if diff := cmp.Diff(interval.Bounds{Lower: 0.5 - reach[i], Upper: 0.5 + reach[i]}, bounds(s), nearly); diff != "" || err != nil {
				t.Errorf("%s for case %d: %v %s", m, 3+i, err, diff)
			}
		}
	}
}

func ramp(t *testing.T, n int) *cohort.Cohort {
	rows := make([][3]float64, n)
	for i := range rows {
		rows[i] = [3]float64{0.4, 0.4 + 0.01*float64(i+1), float64(10 + i)}
	}
	return cohortOf(t, rows...)
}

func TestConformalCoverageIsItsRankOverNPlusOne(t *testing.T) {
	c := ramp(t, 40)
	r, err := Run(t.Context(), c, Options{
		Methods: []interval.Method{interval.CQR, interval.CareVBias}, Level: interval.Level{Confidence: 0.85}, CalibrationSize: 9, Splits: 4000,
	})
	if err != nil {
		t.Fatal(err)
	}
	// Over calibrations, coverage is beta-binomial: 31 draws from Beta(9, 1).
	wantSD := math.Sqrt(0.9 * 0.1 * (10 + 31) / (11 * 31))
	if cqr := r.Methods[0]; math.Abs(cqr.Coverage-0.9) > 0.006 || math.Abs(cqr.Spread.Coverage.SD-wantSD) > 0.006 {
		t.Errorf("cqr covers %v ± %v, want 0.9 ± %v", cqr.Coverage, cqr.Spread.Coverage.SD, wantSD)
	}
	if care := r.Methods[1]; care.NeedsCases != 13 || care.MeanWidth != 1 || care.ReviewRate != 1 || len(r.Warnings) != len(c.Warnings)+1 {
		t.Errorf("too small a calibration gives %+v and %q", care, r.Warnings)
	}
}

func TestEveryCaseGetsOneIntervalFromOtherCases(t *testing.T) {
	for _, size := range []int{1, 4, 7, 10} {
		seen := map[string]bool{}
		all := trial{bench: prepare(ramp(t, 11), []float64{0.25}, 1), method: interval.CQR, size: size,
			level: interval.Level{Confidence: float64(size) / float64(size+1)}}.intervals()
		for _, c := range all.Cases {
			// The bound is a calibration case's true ratio, and no two cases share one.
			if seen[c.Case] = true; math.Abs(c.Upper-c.TrueRatio) < 1e-9 {
				t.Errorf("with %d to calibrate, case %s was among them", size, c.Case)
			}
		}
		if len(seen) != 11 || len(all.Cases) != 11 {
			t.Errorf("with %d to calibrate, %d intervals for %d cases", size, len(all.Cases), len(seen))
		}
	}
}

func TestTinyCohortsAndCancellation(t *testing.T) {
	o := Options{Level: interval.Level{Confidence: 0.68}, Splits: 1, Studies: true}
	if _, err := Run(t.Context(), ramp(t, 1), o); err == nil {
		t.Error("one case was evaluated")
	}
	if r, err := Run(t.Context(), ramp(t, 2), o); err != nil || r.BareRatio.WrongBelowRate != nil || r.Methods[0].BySize.Large != nil {
		t.Errorf("two cases give %+v, %v", r, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, ramp(t, 20), o); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gives %v", err)
	}
}

func TestPreviewCountsEveryReason(t *testing.T) {
	c := cohortOf(t, [3]float64{0, 0.01, 10}, [3]float64{0.24, 0.26, 10}, [3]float64{0.5, 0.53, 10}, [3]float64{0.6, 0.64, 10})
	rows, err := Preview(c, nil)
	if err != nil {
		t.Fatal(err)
	}
	want := []Prospect{
		{Method: interval.CQR, Confidence: 0.68, MeanWidth: new(0.07), ReviewRate: new(0.5)},
		{Method: interval.CQR, Confidence: 0.8, MeanWidth: new(0.07), ReviewRate: new(0.5)},
		{Method: interval.CQR, Confidence: 0.9, MoreCases: 5}, {Method: interval.CQR, Confidence: 0.95, MoreCases: 15},
	}
	if diff := cmp.Diff(want, rows[3], nearly); diff != "" || rows[1][0].Unavailable == "" {
		t.Error(diff, rows[1][0])
	}
}
