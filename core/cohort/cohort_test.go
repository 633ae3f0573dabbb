package cohort_test

import (
	"slices"
	"strings"
	"testing"

	"carepacs/core/cohort"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

func masks(name string, numeratorML float64, model voxel.Model) cohort.Case {
	c := cohort.FromVolumes(name, cohort.Volumes{NumeratorML: numeratorML, DenominatorML: 10}, cohort.Volumes{DenominatorML: 9}, 1)
	c.Model = model
	return c
}

func TestTheModelIsGivenOrShared(t *testing.T) {
	v1, v2 := voxel.Model{Name: "unet", Version: "1"}, voxel.Model{Name: "unet", Version: "2"}
	mixed := []cohort.Case{masks("a", 1, voxel.Model{}), masks("b", 2, v1), masks("c", 3, v2)}
	if c, err := cohort.New(profile.Profile{}, voxel.Model{}, 0, mixed[:2]); err != nil || c.Model != v1 || len(c.Warnings) > 0 {
		t.Errorf("got %+v, %v", c, err)
	}
	if _, err := cohort.New(profile.Profile{}, voxel.Model{Name: "unet"}, 0, mixed); err == nil || !strings.Contains(err.Error(), `"1" in b, "2" in c`) {
		t.Errorf("two versions give %v", err)
	}
	if c, err := cohort.New(profile.Profile{}, v2, 0, mixed); err != nil || c.Model != v2 || !strings.Contains(c.Warnings[0], "will not match") {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestCasesOfOneNameCountOnceAndFormAnEnsemble(t *testing.T) {
	var none voxel.Model
	c, err := cohort.New(profile.Profile{}, none, 0, []cohort.Case{masks("a", 1, none), masks("b", 2, none), masks("a", 3, none)})
	if err != nil || len(c.Cases) != 2 || c.Cases[0].NumeratorML != 1 || !slices.Equal(c.Cases[0].Members, []float64{0.1, 0.3}) ||
		len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "repeated") {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestImagesWithoutAVoxelVolumeAreLeftOut(t *testing.T) {
	sound := sums.Totals{Y: 1, X: 2, Voxels: 8, VoxelMM3: 1}
	doubtful, invalid := sound, sound
	doubtful.DoubtfulGeometry, invalid.InvalidVoxels = true, 1
	var p profile.Profile
	c, err := cohort.New(p, voxel.Model{}, 0, []cohort.Case{
		cohort.FromImages("a", p, sums.Comparison{Prediction: doubtful, Truth: sound}, 1),
		cohort.FromImages("b", p, sums.Comparison{Prediction: sound, Truth: doubtful}, 1),
		cohort.FromImages("c", p, sums.Comparison{Prediction: invalid, Truth: sound}, 1),
	})
	if err != nil || len(c.LeftOut) != 2 || c.Cases[0].Name != "c" || !strings.Contains(c.Warnings[2], "not numbers") {
		t.Errorf("got %+v, %v", c, err)
	}
}
