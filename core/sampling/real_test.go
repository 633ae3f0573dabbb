package sampling_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/input"
	"carepacs/configs"
	"carepacs/core/sampling"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

func readReference(t *testing.T, path, profileName string) sampling.Reference {
	p, err := configs.LoadProfile(profileName, nil)
	sampling.Check(t, err)
	prediction, err := input.Open(path, input.Options{})
	sampling.Check(t, err)
	defer prediction.Close()
	truth, err := input.Open(strings.Replace(path, "/pred/", "/truth/", 1), input.Options{})
	sampling.Check(t, err)
	defer truth.Close()
	mapping, err := voxel.AlignByIndex(prediction.Header().Grid, truth.Header().Grid)
	sampling.Check(t, err)
	r, err := sampling.NewReference(t.Context(), prediction, truth, p, p, sums.Options{}, mapping)
	sampling.Check(t, err)
	return r
}

func TestRealCohortsGiveTheIndependentlyComputedFigures(t *testing.T) {
	var expected struct {
		Sampling map[string]struct {
			Figures  sampling.Simulation `json:"at_8_slices"`
			Examples []struct {
				sampling.Estimate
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
			var all []sampling.Reference
			byName, want := map[string]sampling.Reference{}, expected.Sampling[cohort]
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
				l := sampling.NewLattice(len(r.Counts), r.Extent, sampling.DefaultSlices, x.U)
				for range x.Halvings {
					l = l.Halved()
				}
				asked, e := sampling.Measure(r, l)
				if l.Step != x.Step || !slices.Equal(asked, x.Slices) || !near(e.Ratio, x.Ratio) || !near(e.StandardError, x.StandardError) ||
					!near(e.HalfWidth, x.HalfWidth) || !near(e.NumeratorVoxels, x.NumeratorVoxels) || !near(e.DenominatorVoxels, x.DenominatorVoxels) {
					t.Errorf("got step %v, slices %v and %+v\nwant %+v", l.Step, asked, e, x)
				}
			}
			// The expected figures are rounded, so each must agree to its last digit.
			got, w := sampling.Simulate(all, sampling.DefaultSlices, []float64{0.25}), want.Figures
			t.Logf("%+v", got)
			if math.Abs(got.RMSE-w.RMSE) > 0.00005 || math.Abs(got.Coverage-w.Coverage) > 0.0005 ||
				math.Abs(got.SlicesShown-w.SlicesShown) > 0.05 || math.Abs(got.WrongSideRate-w.WrongSideRate) > 0.0005 {
				t.Errorf("got %+v, want %+v", got, w)
			}
		})
	}
}

func TestClassesOfTheBuiltInProfiles(t *testing.T) {
	for name, want := range map[string]string{
		"ntr-brats":   "[{necrosis true true} {oedema false true} {enhancing false true}]",
		"ntr-regions": "[{oedema false true} {necrosis true true} {enhancing false true}]",
		"tkr-kits":    "[{kidney false true} {tumour true true} {cyst false true}]",
		"tkr-regions": "[{kidney false true} {cyst false true} {tumour true true}]",
	} {
		p, err := configs.LoadProfile(name, nil)
		if sampling.Check(t, err); fmt.Sprint(sampling.ClassesOf(p)) != want {
			t.Errorf("%s has the classes %v", name, sampling.ClassesOf(p))
		}
	}
}
