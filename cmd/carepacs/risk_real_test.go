package main

import (
	"fmt"
	"math"
	"testing"

	"carepacs/adapters/cohortfile"
	"carepacs/core/cohort"
	"carepacs/core/evaluation"
	"carepacs/core/interval"
	"carepacs/core/risk"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

type expectedBand struct {
	N, Rank        int
	Risk           float64
	Band           *float64
	ReviewedOfRest int      `json:"reviewed_of_rest"`
	AssuredRank    int      `json:"rank_at_assurance_90"`
	AssuredBand    *float64 `json:"band_at_assurance_90"`
	BandBelow      *float64 `json:"band_below_at_miss_10"`
	Evaluate       struct {
		ReviewRate    float64 `json:"review_rate"`
		WrongSideRate float64 `json:"wrong_side_rate"`
	}
}

func TestRiskBandsMatchIndependentValues(t *testing.T) {
	var expected struct{ Risk map[string][]expectedBand }
	shareddata.JSON(t, &expected, "cohorts", "expected-triage.json")
	for table, name := range map[string]string{"msd01-nnunet": "ntr-msd", "brats23-mednext": "ntr-brats", "kits23-resunet": "tkr-kits"} {
		p, err := loadProfile(name)
		if err != nil {
			t.Fatal(err)
		}
		cases, err := cohortfile.Volumes(shareddata.Path(t, "cohorts", "tables", table+".csv"), 0)
		if err != nil {
			t.Fatal(err)
		}
		c, err := cohort.New(p, voxel.Model{}, 1, cases)
		if err != nil || len(expected.Risk[table]) == 0 {
			t.Fatalf("%s has no cohort or no expected values: %v", table, err)
		}
		for _, want := range expected.Risk[table] {
			t.Run(fmt.Sprint(table, "/", want.N, "/", want.Risk), func(t *testing.T) { checkBands(t, c, want) })
		}
	}
}

func checkBands(t *testing.T, c *cohort.Cohort, want expectedBand) {
	sample, thresholds := c.Sample(), []float64{0.25}
	fit := func(l risk.Limits) risk.Rule { return risk.Fit(sample[:want.N], thresholds, l) }
	check := func(what string, got *risk.Band, want *float64) {
		if (got.Rank == 0) != (want == nil) || want != nil && math.Abs(got.Width-*want) > 1e-9**want {
			t.Errorf("%s is %+v, want %v", what, got, want)
		}
	}
	rule, assured := fit(risk.Limits{Risk: want.Risk}), fit(risk.Limits{Risk: want.Risk, Assurance: 0.9})
	check("the band", rule.Risk, want.Band)
	check("the assured band", assured.Risk, want.AssuredBand)
	check("the band below", fit(risk.Limits{Miss: 0.1}).Miss, want.BandBelow)
	reviewed := 0
	for _, other := range sample[want.N:] {
		if cleared, _ := rule.Clears(other.Estimate()); !cleared {
			reviewed++
		}
	}
	if rule.Risk.Rank != want.Rank || assured.Risk.Rank != want.AssuredRank || reviewed != want.ReviewedOfRest {
		t.Errorf("the ranks are %d and %d, and %d are reviewed; want %+v", rule.Risk.Rank, assured.Risk.Rank, reviewed, want)
	}

	report, err := evaluation.Run(t.Context(), c, evaluation.Options{
		Methods: []interval.Method{interval.CQR}, Level: interval.Level{Confidence: 0.9}, CalibrationSize: want.N, Splits: 2000, Seed: 1,
		Band: evaluation.BandSetting{Limits: risk.Limits{Risk: want.Risk}},
	})
	if err != nil {
		t.Fatal(err)
	}
	if got := report.Methods[1]; got.Method != "risk-band" ||
		math.Abs(got.ReviewRate-want.Evaluate.ReviewRate) > 0.02 || math.Abs(got.WrongSideRate-want.Evaluate.WrongSideRate) > 0.002 {
		t.Errorf("%s reviews %v and is wrong in %v, want %+v", got.Method, got.ReviewRate, got.WrongSideRate, want.Evaluate)
	}
}
