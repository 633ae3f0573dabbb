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
	// Unclear is set where a part of the file is not accounted for, or its
	// structure is not the profile's. The warnings say how.
	Unclear bool `json:"unclear,omitempty"`
	// OneStructure is set where the file holds only the numerator, which gives no ratio.
	OneStructure bool `json:"one_structure,omitempty"`
	// CutOff is set where the scan ends inside what is measured.
	CutOff bool `json:"cut_off,omitempty"`
	// FaintNumerator and FaintDenominator are set where the region is the most
	// likely class in no voxel, so that its sum is only haze.
	FaintNumerator   bool `json:"faint_numerator,omitempty"`
	FaintDenominator bool `json:"faint_denominator,omitempty"`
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
	// Legend names the labels or channels of a file that does not name its own.
	Legend *voxel.Legend
	// Unchecked reads the file as release 0.1.0 did, to replay a result of that release.
	Unchecked bool
}
