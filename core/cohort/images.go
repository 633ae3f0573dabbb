package cohort

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/resample"
	"carepacs/core/sums"
)

// FromImages returns the case for a prediction that was compared with its
// truth. If the comparison kept the voxels they are resampled, from seed and
// the case's name, so that the order of cases does not matter.
func FromImages(name string, p profile.Profile, compared sums.Comparison, seed uint64) Case {
	predicted, truth := compared.Prediction, compared.Truth
	c := Case{
		Case: numbers(name, predicted, truth, compared.Scores),
		Mask: predicted.Mask, Model: predicted.Model,
		Reasons: measure.InputReasons(predicted, p), Warnings: slices.Clone(predicted.Warnings),
		ImageML: estimate.VolumeML(float64(predicted.Voxels), predicted.VoxelMM3),
		Scores:  compared.Scores, Mismatch: compared.Mismatch, TruthOutline: compared.TruthOutline,
	}
	if predicted.Checks != nil {
		c.Traits = &predicted.Checks.Traits
	}
	for _, warning := range truth.Warnings {
		c.Warnings = append(c.Warnings, "in the truth, "+warning)
	}
	c.noteProblems("prediction", c.Reasons)
	c.noteProblems("truth", measure.InputReasons(truth, *cmp.Or(compared.TruthProfile, &p)))

	for _, at := range compared.Tempered {
		c.Tempered = append(c.Tempered, numbers(name, at.Totals, truth, at.Scores))
	}
	if len(compared.Voxels) > 0 {
		rng := rand.New(rand.NewChaCha8(sha256.Sum256(binary.BigEndian.AppendUint64([]byte(name), seed))))
		pools := resample.Pool(compared.Voxels)
		c.Bootstrap, c.Subsample = pools.Bootstrap(predicted.Voxels, rng), pools.Subsample(predicted.Voxels, rng)
	}
	return c
}

// noteProblems records the problems in the prediction's or the truth's file.
// Only a missing voxel volume excludes the case. The other problems are errors
// that the model will make again, so they belong in the calibration.
func (c *Case) noteProblems(side string, reasons []decision.Reason) {
	for _, reason := range reasons {
		switch reason {
		case decision.UnknownGeometry:
			c.Unusable = "the " + side + "'s voxel volume is missing or contradictory"
		case decision.MissingSegment:
			c.Warnings = append(c.Warnings, "the "+side+" does not describe a segment that the profile needs, which counts as 0")
		case decision.InvalidVoxels:
			c.Warnings = append(c.Warnings, "the "+side+" has voxels that are not numbers, which count as 0")
		}
	}
}

func numbers(name string, predicted, truth sums.Totals, scores *sums.Scores) calibration.Case {
	e, actual := estimate.Of(predicted), estimate.Of(truth)
	c := calibration.Case{
		Name: name, NumeratorML: e.NumeratorML, DenominatorML: e.DenominatorML, SquaredError: e.SquaredError,
		TrueNumeratorML: actual.NumeratorML, TrueDenominatorML: actual.DenominatorML,
	}
	if scores != nil {
		c.ECE = &calibration.ECE{NumeratorML: scores.Numerator.ECEML, DenominatorML: scores.Denominator.ECEML}
	}
	return c
}
