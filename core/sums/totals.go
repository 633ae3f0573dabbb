// Package sums reduces a case's voxels, in one pass, to the few sums from which
// its volumes, ratio and squared error follow.
package sums

import (
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// Totals is all that a decision needs from a case's voxels. In each voxel, y is
// the probability of the numerator region and x that of the denominator.
// Stored results keep a copy, so it holds no patient data.
type Totals struct {
	Y  float64 `json:"y"`
	X  float64 `json:"x"`
	YY float64 `json:"yy"`
	XY float64 `json:"xy"`
	XX float64 `json:"xx"`
	// Third holds the further sums for the debiased ratio, where asked for.
	Third *ThirdMoments `json:"third,omitempty"`

	// Voxels is N, the size of the stored grid.
	Voxels int64 `json:"voxels"`
	// VoxelMM3 is 0 where no voxel volume can be had.
	VoxelMM3 float64 `json:"voxel_mm3"`
	// DoubtfulGeometry is set where the header gives two voxel volumes.
	DoubtfulGeometry bool `json:"doubtful_geometry,omitempty"`
	// Mask is set where the input holds no probabilities, or was binarized.
	Mask bool `json:"mask"`
	// InvalidVoxels counts NaNs, which add nothing to the sums.
	InvalidVoxels int64 `json:"invalid_voxels,omitempty"`

	// Segments follow the profile's order.
	Segments []Segment   `json:"segments"`
	Model    voxel.Model `json:"model,omitzero"`
	Warnings []string    `json:"warnings,omitempty"`
	// Checks is nil in totals that release 0.1.0 stored, which had no such checks.
	Checks *Checks `json:"checks,omitempty"`
}

// Checks is what was learnt of a file's meaning, besides its sums.
type Checks struct {
	Traits profile.Traits `json:"traits,omitzero"`
}

// ThirdMoments are Σx³, Σx²y and Σxy².
type ThirdMoments struct {
	XXX float64 `json:"xxx"`
	XXY float64 `json:"xxy"`
	XYY float64 `json:"xyy"`
}

// Segment is the total of one of the profile's segments.
type Segment struct {
	Name string `json:"name"`
	// Found is false where the file does not describe the segment.
	Found bool `json:"found"`
	// Numbers are the file's segment numbers, label values or channels for it.
	Numbers []int `json:"numbers,omitempty"`
	// Voxels is the sum of its probabilities.
	Voxels float64 `json:"voxels"`
}

// Options change each voxel's probabilities before they are summed.
type Options struct {
	// Temperature of 0 or 1 leaves probabilities as they are.
	Temperature float64
	// Binarize takes each voxel's most likely class.
	Binarize bool
	// Logits says that the file holds logits.
	Logits bool
	// ThirdMoments asks for [Totals.Third].
	ThirdMoments bool
}
