// Package measure turns one case's sums into its result: the ratio, its
// interval and the decision, with every reason not to trust them.
package measure

import "carepacs/core/decision"

// Result is one measured case, as `measure --json` prints it. A nil number is
// one that does not exist for this case.
type Result struct {
	Case      string `json:"case"`
	Biomarker string `json:"biomarker"`

	NumeratorML   *float64 `json:"numerator_ml"`
	DenominatorML *float64 `json:"denominator_ml"`
	Ratio         *float64 `json:"ratio"`
	SquaredError  *float64 `json:"squared_error"`
	DebiasedRatio *float64 `json:"debiased_ratio,omitempty"`

	Method     string   `json:"method"`
	Confidence float64  `json:"confidence"`
	Alpha      *float64 `json:"alpha"`
	Delta      *float64 `json:"delta"`
	Lower      float64  `json:"lower"`
	Upper      float64  `json:"upper"`
	// Calibrated is false where no interval could be made, and the bounds are
	// therefore 0 and 1.
	Calibrated bool `json:"calibrated"`
	// EstimationWidth and CalibrationWidth add up to Upper − Lower.
	EstimationWidth  float64 `json:"estimation_width"`
	CalibrationWidth float64 `json:"calibration_width"`

	Thresholds []float64         `json:"thresholds"`
	Decision   decision.Decision `json:"decision"`
	Reasons    []decision.Reason `json:"reasons"`
	Warnings   []string          `json:"warnings"`

	// Calibration is the calibration file's hash, "sha256:…", or empty.
	Calibration string `json:"calibration"`

	Profile string `json:"profile"`
	// Numerator and Denominator say in words what each region holds.
	Numerator   string          `json:"numerator"`
	Denominator string          `json:"denominator"`
	Segments    []SegmentVolume `json:"segments"`
	Mask        bool            `json:"mask"`

	// RiskBand is nil unless the settings limit a risk. JSON then has none of its fields.
	*RiskBand
}

// SegmentVolume is the volume of one of the profile's segments.
type SegmentVolume struct {
	Name     string   `json:"name"`
	Found    bool     `json:"found"`
	VolumeML *float64 `json:"volume_ml"`
}
