package cohort

import (
	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// Case is a calibration case, with any further information from its source.
type Case struct {
	calibration.Case
	// Unusable, where set, is why the case must be left out.
	Unusable string

	Mask  bool
	Model voxel.Model
	// Reasons would send the prediction to review whatever its interval.
	Reasons  []decision.Reason
	Warnings []string

	// The remaining fields are set only for cases that were read from images.

	// ImageML is the volume of the prediction's whole grid.
	ImageML float64
	// Traits is what the prediction's file looked like.
	Traits *profile.Traits
	// TruthOutline is the share of the true denominator's outline that is numerator, where it has one.
	TruthOutline *float64
	// Scores is nil where prediction and truth were not on one grid, and
	// Mismatch then says why.
	Scores   *sums.Scores
	Mismatch string
	// Bootstrap and Subsample are the ratios of resampled voxels, in order.
	Bootstrap, Subsample []float64
	// Tempered is the case at each of [StudyTemperatures].
	Tempered []calibration.Case

	// Members holds the ratio of each map that was given for this case, if the
	// map has one. Maps counts all the maps. [New] sets both.
	Members []float64
	Maps    int
}

// StudyTemperatures are those at which an evaluation compares ECE and width.
func StudyTemperatures() []float64 { return []float64{0.5, 0.75, 1, 1.25, 1.5, 2} }

// Volumes are the two regions of a mask.
type Volumes struct{ NumeratorML, DenominatorML float64 }

// FromVolumes returns the case for the volumes of a model's and an expert's masks.
func FromVolumes(name string, predicted, truth Volumes, voxelMM3 float64) Case {
	c := Case{Mask: true, Case: calibration.Case{
		Name:        name,
		NumeratorML: predicted.NumeratorML, DenominatorML: predicted.DenominatorML,
		TrueNumeratorML: truth.NumeratorML, TrueDenominatorML: truth.DenominatorML,
		SquaredError: estimate.OfMasks(predicted.NumeratorML, predicted.DenominatorML, voxelMM3).SquaredError,
	}}
	// A mask holds whole voxels, so under half of one is none, however the table rounded it.
	if predicted.NumeratorML < estimate.VolumeML(0.5, voxelMM3) {
		c.Reasons = []decision.Reason{decision.EmptyNumerator}
	}
	return c
}
