package measure

import (
	"cmp"
	"fmt"
	"math"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/profile"
	"carepacs/core/risk"
)

// Settings say how to measure a model's cases. A stored result keeps a copy,
// and the calibration by its hash.
type Settings struct {
	Profile profile.Profile `json:"profile"`
	// Calibration is nil where the model has none.
	Calibration *calibration.Calibration `json:"-"`

	// Method, Confidence and Thresholds default to the profile's.
	Method     string    `json:"method,omitempty"`
	Confidence float64   `json:"confidence,omitempty"`
	Thresholds []float64 `json:"thresholds,omitempty"`
	// Alpha fixes CARE's α. At 0 the narrowest is searched for.
	Alpha float64 `json:"alpha,omitempty"`
	// Limits, where set, add a risk band. Unless Method is set, the interval is then arcsine at 68%.
	risk.Limits

	// Temperature defaults to the calibration's.
	Temperature float64 `json:"temperature,omitempty"`
	Binarize    bool    `json:"binarize,omitempty"`
	Logits      bool    `json:"logits,omitempty"`
	Debias      bool    `json:"debias,omitempty"`

	// AcceptDifferences lists the ways in which a file may differ from the calibration's
	// inputs: a kind such as "software_versions", or a kind and one value, "software_versions=2.1".
	AcceptDifferences []string `json:"accept_differences,omitempty"`
}

// Validate returns an error for settings that are wrong with any calibration.
// That includes a baseline method, which is not for clinical use.
func (s Settings) Validate() error {
	_, err := s.resolved()
	return err
}

// resolved fills in the defaults and validates the result.
func (s Settings) resolved() (Settings, error) {
	if s.Limited() && s.Method == "" {
		s.Method, s.Confidence = string(risk.Method), cmp.Or(s.Confidence, risk.Confidence)
	}
	s.Method = cmp.Or(s.Method, s.Profile.Method, string(interval.CareVBias))
	s.Confidence = cmp.Or(s.Confidence, s.Profile.Confidence)
	if len(s.Thresholds) == 0 {
		s.Thresholds = s.Profile.Thresholds
	}
	if s.Calibration != nil {
		s.Temperature = cmp.Or(s.Temperature, s.Calibration.Temperature)
	}
	s.Temperature = cmp.Or(s.Temperature, 1)

	method := interval.Method(s.Method)
	if err := cmp.Or(method.CheckClinical(), s.level().Validate(), s.Limits.Validate(), CheckTemperature(s.Temperature), calibration.CheckAccepted(s.AcceptDifferences)); err != nil {
		return s, err
	}
	if s.Alpha != 0 && !method.IsCARE() {
		return s, fmt.Errorf("alpha belongs to care-vbias and care-ece: leave it out for %s", method)
	}
	var err error
	s.Thresholds, err = decision.Thresholds(s.Thresholds)
	return s, err
}

func (s Settings) level() interval.Level {
	return interval.Level{Confidence: s.Confidence, Alpha: s.Alpha}
}

// CheckTemperature refuses a temperature that is not a positive number.
func CheckTemperature(t float64) error {
	if !(t > 0) || math.IsInf(t, 0) {
		return fmt.Errorf("the temperature must be over 0, such as 1.5, not %v", t)
	}
	return nil
}
