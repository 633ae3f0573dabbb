package sampling

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/input"
	"carepacs/configs"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func readReference(t *testing.T, path, profileName string) Reference {
	p, err := configs.LoadProfile(profileName, nil)
	check(t, err)
	prediction, err := input.Open(path, input.Options{})
	check(t, err)
	defer prediction.Close()
	truth, err := input.Open(strings.Replace(path, "/pred/", "/truth/", 1), input.Options{})
	check(t, err)
	defer truth.Close()
	mapping, err := voxel.AlignByIndex(prediction.Header().Grid, truth.Header().Grid)
	check(t, err)
	r, err := NewReference(t.Context(), prediction, truth, p, p, sums.Options{}, mapping)
	check(t, err)
	return r
}

func TestRealCohortsGiveTheIndependentlyComputedFigures(t *testing.T) {
	var expected struct {
		Sampling map[string]struct {
			Figures  Simulation `json:"at_8_slices"`
			Examples []struct {
				Estimate
				Case     string
				U, Step  float64
				Halvings int
				Slices   []int
			}
		}
	}
	shareddata.JSON(t, &expected, "cohorts", "expected-triage.json")
	for cohort, profileName := range map[string]string{"brats": "ntr-brats", "kits": "tkr-kits"} {
		t.Run(cohort, func(t *testing.T) {
			t.Parallel()
			paths, _ := filepath.Glob(shareddata.Path(t, "cohorts", cohort, "pred", "*.nii.gz"))
			var all []Reference
			byName, want := map[string]Reference{}, expected.Sampling[cohort]
			for _, path := range paths {
				all = append(all, readReference(t, path, profileName))
				byName[strings.TrimSuffix(filepath.Base(path), ".nii.gz")] = all[len(all)-1]
			}
			if len(want.Examples) == 0 {
				t.Fatal("there are no examples")
			}
			near := func(got, want float64) bool { return math.Abs(got-want) <= 1e-9*want }
			for _, x := range want.Examples {
				r := byName[x.Case]
				l := NewLattice(len(r.Counts), r.Extent, DefaultSlices, x.U)
				for range x.Halvings {
					l = l.Halved()
				}
				asked, e := r.measure(l)
				if l.Step != x.Step || !slices.Equal(asked, x.Slices) || !near(e.Ratio, x.Ratio) || !near(e.StandardError, x.StandardError) ||
					!near(e.HalfWidth, x.HalfWidth) || !near(e.NumeratorVoxels, x.NumeratorVoxels) || !near(e.DenominatorVoxels, x.DenominatorVoxels) {
					t.Errorf("got step %v, slices %v and %+v\nwant %+v", l.Step, asked, e, x)
				}
			}
			// The expected figures are rounded, so each must agree to its last digit.
			got, w := Simulate(all, DefaultSlices, []float64{0.25}), want.Figures
			t.Logf("%+v", got)
			if math.Abs(got.RMSE-w.RMSE) > 0.00005 || math.Abs(got.Coverage-w.Coverage) > 0.0005 ||
				math.Abs(got.SlicesShown-w.SlicesShown) > 0.05 || math.Abs(got.WrongSideRate-w.WrongSideRate) > 0.0005 {
				t.Errorf("got %+v, want %+v", got, w)
			}
		})
	}
}
