package sums_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// stacked makes each voxel a slice, the first at z and the others a step apart.
func stacked(f *file, z, step float64) *file {
	f.inSlices(len(f.values[0])).header.Grid.Placement = &voxel.Placement{
		Origin: voxel.Vector{0, 0, z}, ColumnStep: voxel.Vector{10, 0, 0}, RowStep: voxel.Vector{0, 10, 0}, SliceStep: voxel.Vector{0, 0, step},
	}
	return f
}

func TestAlignment(t *testing.T) {
	truth := stacked(labelMap(0, 2, 1, 1, 0), 0, 10)
	for name, c := range map[string]struct {
		prediction *file
		byIndex    bool
		ece, dice  float64
		mismatch   string
	}{
		"missing frames":    {prediction: stacked(labelMap(1, 1), 20, 10), ece: 1, dice: 0.8},
		"flipped":           {prediction: stacked(labelMap(1, 1, 2), 30.004, -10), dice: 1},
		"beyond the truth":  {prediction: stacked(labelMap(1, 1, 1), 30, 10), ece: 4, dice: 1.0 / 3},
		"far apart":         {prediction: stacked(labelMap(1), 900, 10), ece: 4},
		"half a voxel off":  {prediction: stacked(labelMap(1, 1), 25, 10), mismatch: "part of a voxel"},
		"another spacing":   {prediction: stacked(labelMap(1, 1), 20, 10.1), mismatch: "angle or spacing"},
		"wrong header":      {prediction: stacked(labelMap(0, 2, 1, 1, 0), 3, -10), byIndex: true, dice: 1},
		"no placement":      {prediction: labelMap(0, 2, 1, 1, 0).inSlices(5), dice: 1},
		"cropped, unplaced": {prediction: labelMap(1, 1).inSlices(2), mismatch: "1×1×2"},
	} {
		t.Run(name, func(t *testing.T) {
			got := compare(t, c.prediction, truth, sums.CompareOptions{ByIndex: c.byIndex})
			if !strings.Contains(got.Mismatch, c.mismatch) || (got.Scores == nil) != (c.mismatch != "") || got.Truth.X != 3 || got.Prediction.X == 0 {
				t.Fatalf("got %+v", got)
			}
			if got.Scores != nil {
				near(t, "ECE", got.Scores.Denominator.ECEML, c.ece)
				near(t, "Dice", got.Scores.Denominator.Dice, c.dice)
				if got.Scores.BarelyOverlap() != (c.dice == 0) {
					t.Error("BarelyOverlap is wrong")
				}
			}
		})
	}
}

func TestTruthIsReadAsLabels(t *testing.T) {
	p := builtIn(t, "ntr-brats")
	_, err := sums.Compare(t.Context(), labelMap(1), labelMap(9), p, sums.CompareOptions{})
	if !errors.As(err, new(*sums.TruthError)) {
		t.Errorf("a bad truth: %v", err)
	}
	_, err = sums.Compare(t.Context(), labelMap(9), labelMap(1), p, sums.CompareOptions{})
	if err == nil || errors.As(err, new(*sums.TruthError)) {
		t.Errorf("a bad prediction: %v", err)
	}

	p.SingleVolume = "necrosis"
	c, err := sums.Compare(t.Context(), labelMap(-2, 0), labelMap(1, 2).as(voxel.Uint8, 0), p, sums.CompareOptions{Options: sums.Options{Logits: true}})
	if err != nil || c.Truth.Y != 1 || c.Truth.X != 2 {
		t.Errorf("the prediction's settings reached the truth: %+v, %v", c.Truth, err)
	}
	c = compare(t, labelMap(1, 0), seg("necrosis", row{0.75, 0.5}), sums.CompareOptions{})
	if c.Truth.Y != 1 || !strings.Contains(strings.Join(c.Truth.Warnings, ""), "not a prediction") {
		t.Errorf("a truth of probabilities: %+v", c.Truth)
	}
}

func TestJoinedPartsMeetByPosition(t *testing.T) {
	labels := stacked(describedLabels(map[int]string{5: "ET", 6: "liver"}, 6, 5), 30, 10)
	joined, err := voxel.Join([]voxel.Part{
		{Source: stacked(seg("necrosis", row{50, 25}).as(voxel.Uint8, 100), 10, 10)},
		{Source: stacked(seg("edema", row{1, 0, 1}).as(voxel.Bits, 0), 10, -10)},
		{Source: labels},
	})
	if err != nil {
		t.Fatal(err)
	}
	if g := joined.Header().Grid; g.Slices != 6 || g.Placement.Origin[2] != -10 {
		t.Errorf("grid %+v at %v", g, g.Placement.Origin)
	}
	got := compare(t, joined, stacked(labelMap(2, 0, 1, 0, 0, 3), -10, 10), sums.CompareOptions{Voxels: true})
	if want := []sums.Voxel{{0, 1}, {0.5, 1}, {0.25, 0.25}, {0, 1}}; !slices.Equal(got.Voxels, want) || got.Scores.Denominator.Dice != 1 {
		t.Errorf("got %v, %+v", got.Voxels, got.Scores)
	}

	ours, theirs := seg("necrosis", row{1}), seg("edema", row{1})
	ours.header.Model.Name, theirs.header.Model.Name = "a", "b"
	if _, err := voxel.Join([]voxel.Part{{Source: ours}, {Source: theirs}}); err == nil {
		t.Error("two models' files were joined")
	}
}
