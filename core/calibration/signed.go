package calibration

import (
	"errors"
	"math"

	"carepacs/core/estimate"
)

// Signed is a model's volumes beside what an expert said of the true ratio, which
// may be only its side of a threshold. That is enough for a risk band.
type Signed struct {
	Name          string  `json:"case"`
	NumeratorML   float64 `json:"pred_numerator_ml"`
	DenominatorML float64 `json:"pred_denominator_ml"`
	// The true ratio lies from Lowest to Highest, ends included. They are equal for a
	// measured ratio, and are 0 and 1 for an unusable segmentation.
	Lowest  float64 `json:"true_ratio_lowest"`
	Highest float64 `json:"true_ratio_highest"`
}

// Estimate is the model's side of the case, without its squared error.
func (s *Signed) Estimate() estimate.Estimate {
	return estimate.Estimate{NumeratorML: s.NumeratorML, DenominatorML: s.DenominatorML, Ratio: estimate.Ratio(s.NumeratorML, s.DenominatorML)}
}

func (s *Signed) validate() error {
	switch {
	case !(s.NumeratorML >= 0 && s.DenominatorML > 0) || math.IsInf(s.NumeratorML+s.DenominatorML, 0):
		return errors.New("a volume is negative or not finite, or the denominator is empty")
	case !(0 <= s.Lowest && s.Lowest <= s.Highest && s.Highest <= 1):
		return errors.New("the bounds of its true ratio must be in order, from 0 to 1")
	}
	return nil
}

// Signed converts the case to the form that a risk band is fitted to.
func (c *Case) Signed() Signed {
	return Signed{c.Name, c.NumeratorML, c.DenominatorML, c.TrueRatio(), c.TrueRatio()}
}

// Sample returns every case of the calibration, with or without an expert's volumes.
// The caller must not change it.
func (c *Contents) Sample() []Signed {
	if len(c.Signed) > 0 {
		return c.Signed
	}
	sample := make([]Signed, len(c.Cases))
	for i := range c.Cases {
		sample[i] = c.Cases[i].Signed()
	}
	return sample
}
