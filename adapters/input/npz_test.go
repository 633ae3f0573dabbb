package input_test

import (
	"slices"
	"testing"

	"carepacs/adapters/input"
	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
)

func labelImage(x, y, z int) []byte {
	return arrays.Gzip(arrays.NIfTI{Shape: []int{x, y, z}, Values: make([]uint8, x*y*z), Spacing: [3]float32{1, 2, 3}}.Bytes())
}

func probabilities(shape []int, values []float32) []byte {
	return arrays.NPZ("probabilities", arrays.NPY("<f4", shape, values))
}

func TestCroppedHalfPrecisionOfVersionOne(t *testing.T) {
	const quarter, threeQuarters = 0x3400, 0x3A00
	npy := arrays.NPY("<f2", []int{3, 3, 4, 4}, slices.Concat(
		make([]uint16, 48), slices.Repeat([]uint16{threeQuarters}, 48), slices.Repeat([]uint16{quarter}, 48)))
	got := sum(t, files{"a.npz": arrays.NPZ("softmax", npy), "a.nii.gz": labelImage(6, 6, 3)}.write(t, "a.npz"), "tkr-kits")
	if got.Y != 12 || got.X != 48 || got.VoxelMM3 != 6 {
		t.Errorf("got %+v", got)
	}
	warned(t, got.Warnings, "cropped")

	// Version 2 never crops, so there the image belongs to something else.
	path := files{"a.npz": arrays.NPZ("probabilities", npy), "a.nii.gz": labelImage(6, 6, 3)}.write(t, "a.npz")
	refused(t, path, "tkr-kits", "the image beside it")
	d, err := input.Describe(t.Context(), path, input.Options{VoxelMM3: 2})
	if err != nil || *d.VoxelMM3 != 2 {
		t.Errorf("with a voxel volume given: %v", err)
	}
}

func TestVersionOnePadsEveryChannelWithZero(t *testing.T) {
	npy := arrays.NPY("<f4", []int{3, 1, 1, 3}, []float32{0, 1, 0.25, 0, 0, 0.5, 0, 0, 0.25})
	if got := sum(t, alone(t, arrays.NPZ("softmax", npy)), "tkr-kits"); got.Y != 0.25 || got.X != 0.75 {
		t.Errorf("got %+v", got)
	}
}

func TestAxesAreReversed(t *testing.T) {
	npz := probabilities([]int{2, 3, 4, 5}, make([]float32, 120))
	grid := open(t, files{"a.npz": npz, "a.nii.gz": labelImage(5, 4, 3)}.write(t, "a.npz")).Header().Grid
	if grid.Size() != (voxel.Index{5, 4, 3}) || grid.Placement.ColumnStep[0] != -1 || grid.Placement.SliceStep[2] != 3 {
		t.Errorf("got %+v, %+v", grid, grid.Placement)
	}
	// A reorienting reader turns back only the label image.
	grid = open(t, files{"a.npz": npz, "a.nii.gz": labelImage(3, 5, 4)}.write(t, "a.npz")).Header().Grid
	if grid.VoxelMM3 != 6 || grid.Placement != nil {
		t.Errorf("reoriented: %+v", grid)
	}
}

func TestNoSpacingIsNeverGuessed(t *testing.T) {
	got := sum(t, alone(t, probabilities([]int{4, 1, 2, 2}, softmax)), "ntr-brats")
	if checkSoftmax(t, got); got.VoxelMM3 != 0 {
		t.Errorf("voxel of %v mm³", got.VoxelMM3)
	}
	warned(t, got.Warnings, "--voxel-mm3")
}

func TestRegionModelsHaveNoBackground(t *testing.T) {
	const inOrder = `{"labels": {"background": 0, "whole tumor": [1, 2, 3], "tumor core": [2, 3], "enhancing tumor": [3]}}`
	const coreFirst = `{"labels": {"background": 0, "TC": [2, 3], "WT": [1, 2, 3], "ET": 3}}`
	regions := func(values ...float32) []byte { return probabilities([]int{3, 1, 1, 1}, values) }
	for _, folder := range []files{
		{"a.npz": regions(0.9, 0.8, 0.7)},
		{"a.npz": regions(0.9, 0.8, 0.7), "dataset.json": []byte(inOrder)},
		{"a.npz": regions(0.8, 0.9, 0.7), "dataset.json": []byte(coreFirst)},
	} {
		path := folder.write(t, "a.npz")
		got := sum(t, path, "ntr-regions")
		near(t, "Σy", got.Y, 0.1, 1e-6)
		near(t, "Σx", got.X, 0.9, 1e-6)
		refused(t, path, "ntr-brats", "profile ntr-brats")
		refused(t, path, "tkr-kits", "regions: true")
	}
}

func TestChannelNamesOutrankPositions(t *testing.T) {
	with := func(labels string) string {
		return files{"a.npz": probabilities([]int{4, 1, 2, 2}, softmax), "dataset.json": []byte(`{"labels": {` + labels + `}}`)}.write(t, "a.npz")
	}
	if got := sum(t, with(`"background": 0, "edema": 1, "non-enhancing tumor": 2, "enhancing tumour": 3`), "ntr-brats"); got.Y != 0.5 {
		t.Errorf("necrosis is in channel 2, but Σy = %v", got.Y)
	}
	got := sum(t, with(`"background": 0, "one": 1, "two": 2, "three": 3`), "ntr-brats")
	checkSoftmax(t, got)
	warned(t, got.Warnings, "by position")
	refused(t, with(`"background": 0, "edema": 1, "two": 2, "three": 3`), "ntr-brats", "not where the profile")
	refused(t, with(`"background": 0, "kidney": 1`), "ntr-brats", "dataset.json beside it names 2")
	refused(t, with(`"background": 0,`), "ntr-brats", "dataset.json")
}

func TestBadArchivesAreRefusedWithTheirCause(t *testing.T) {
	for cause, file := range map[string][]byte{
		"pickled":           arrays.NPZ("probabilities", arrays.NPY("|O", []int{4, 1, 2, 2}, []byte("\x80\x04pickle"))),
		"not a real number": arrays.NPZ("probabilities", arrays.NPY("<c8", []int{2, 1, 2, 2}, softmax)),
		"long doubles":      arrays.NPZ("probabilities", arrays.NPY("<f16", []int{4, 1, 1, 1}, softmax)),
		"2 dimensions":      probabilities([]int{4, 4}, softmax),
		"cut short":         probabilities([]int{4, 2, 2, 2}, softmax),
		"more data":         probabilities([]int{4, 1, 1, 2}, softmax),
		"over the limit":    probabilities([]int{4, 1 << 40, 1 << 40, 2}, softmax),
		"header cannot be":  arrays.NPZ("probabilities", []byte("not an array at all")),
		"bare .npy":         arrays.NPY("<f4", []int{4, 1, 2, 2}, softmax),
	} {
		refused(t, alone(t, file), "ntr-brats", cause)
	}
}

func TestALabelMapIsReadByTheNamesBesideIt(t *testing.T) {
	path := files{
		"a.nii.gz":     labelImage(2, 2, 2),
		"dataset.json": []byte(`{"labels": {"0": "background", "1": "edema", "2": "non-enhancing tumor", "3": "enhancing tumour"}}`),
	}.write(t, "a.nii.gz")
	if got := sum(t, path, "ntr-brats").Segments; got[0].Numbers[0] != 2 || got[1].Numbers[0] != 1 {
		t.Errorf("under a profile with other numbers: %+v", got)
	}
	if got := sum(t, path, "ntr-msd").Warnings; len(got) > 0 {
		t.Errorf("under its own profile: %q", got)
	}
}
