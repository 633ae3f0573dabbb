package status

import (
	"testing"

	"carepacs/core/calibration"
	"carepacs/core/measure"
	"carepacs/core/pipeline"
	"carepacs/core/profile"
)

// A calibration from reviews has volumes for only some of its cases. The status
// page must count them all, as `calibrate` and `doctor` do.
func TestACalibrationFromReviewsCountsItsSignedCases(t *testing.T) {
	p := profile.Profile{Name: "synthetic", Confidence: 0.68, Thresholds: []float64{0.25}}
	measured := calibration.Case{Name: "a", NumeratorML: 1, DenominatorML: 10, TrueNumeratorML: 2, TrueDenominatorML: 10}
	c, err := calibration.New(calibration.Contents{
		Profile: p, Temperature: 1, Cases: []calibration.Case{measured},
		Signed: []calibration.Signed{
			measured.Signed(),
			{Name: "b", NumeratorML: 1, DenominatorML: 10, Highest: 0.2},
			{Name: "c", NumeratorML: 5, DenominatorML: 10, Lowest: 0.25, Highest: 1},
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	m, err := describeModel(pipeline.Model{Name: "m", Settings: measure.Settings{Profile: p, Calibration: c}})
	if err != nil {
		t.Fatal(err)
	}
	if m.CalibrationCases != 3 {
		t.Errorf("the calibration has %d cases, want 3", m.CalibrationCases)
	}
}
