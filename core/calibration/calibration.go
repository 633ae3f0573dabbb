// Package calibration holds the cases on which a model's errors were measured
// against experts, and the file that keeps them. The file has every case's
// numbers, so that any method and confidence can be derived from it later.
package calibration

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/core/estimate"
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// Contents is what a calibration file says.
type Contents struct {
	Profile profile.Profile `json:"profile"`
	// Model is the model that made the predictions, as far as it is known.
	Model voxel.Model `json:"model"`
	// Temperature was applied to the predictions; 1 leaves them as they are.
	Temperature float64 `json:"temperature"`
	// Mask is set where the predictions were masks, or were binarized.
	Mask bool `json:"mask"`
	// Inputs is nil where the calibration was made from a table, or by release 0.1.0.
	Inputs *Inputs `json:"inputs,omitempty"`
	Cases  []Case  `json:"cases"`
	// Signed is set where the calibration was made from a service's reviews. It then has
	// every case, and Cases has the random part of them that an expert measured.
	Signed  []Signed  `json:"signed,omitempty"`
	LeftOut []LeftOut `json:"left_out,omitempty"`
}

// Case is a model's volumes, A and B, beside an expert's, A* and B*.
type Case struct {
	Name              string  `json:"case"`
	NumeratorML       float64 `json:"pred_numerator_ml"`
	DenominatorML     float64 `json:"pred_denominator_ml"`
	TrueNumeratorML   float64 `json:"true_numerator_ml"`
	TrueDenominatorML float64 `json:"true_denominator_ml"`
	SquaredError      float64 `json:"squared_error"`
	// ECE is nil where prediction and truth were not compared voxel by voxel.
	ECE *ECE `json:"ece,omitempty"`
}

// ECE is each region's expected calibration error, as a volume.
type ECE struct {
	NumeratorML   float64 `json:"numerator_ml"`
	DenominatorML float64 `json:"denominator_ml"`
}

// LeftOut names a case of the cohort that could not be used.
type LeftOut struct {
	Name   string `json:"case"`
	Reason string `json:"reason"`
}

// Estimate is the model's side of the case.
func (c *Case) Estimate() estimate.Estimate {
	return estimate.Estimate{
		NumeratorML:   c.NumeratorML,
		DenominatorML: c.DenominatorML,
		Ratio:         estimate.Ratio(c.NumeratorML, c.DenominatorML),
		SquaredError:  c.SquaredError,
	}
}

// TrueRatio is r*.
func (c *Case) TrueRatio() float64 { return estimate.Ratio(c.TrueNumeratorML, c.TrueDenominatorML) }

// Validate returns an error if the case cannot be part of a calibration.
func (c *Case) Validate() error {
	numbers := []float64{c.NumeratorML, c.DenominatorML, c.TrueNumeratorML, c.TrueDenominatorML, c.SquaredError}
	if c.ECE != nil {
		numbers = append(numbers, c.ECE.NumeratorML, c.ECE.DenominatorML)
	}
	switch {
	case slices.ContainsFunc(numbers, func(v float64) bool { return !(v >= 0) || math.IsInf(v, 0) }):
		return errors.New("a volume or score is negative or not finite")
	case c.DenominatorML == 0:
		return errors.New("the predicted denominator is empty")
	case c.TrueDenominatorML == 0:
		return errors.New("the true denominator is empty")
	}
	return nil
}

func (c *Contents) validate() error {
	switch {
	case c.Profile.Name == "":
		return errors.New("it names no profile")
	case !(c.Temperature > 0) || math.IsInf(c.Temperature, 0):
		return errors.New("its temperature must be over 0")
	case len(c.Cases) == 0:
		return errors.New("it holds no cases")
	}
	for i := range c.Cases {
		if err := c.Cases[i].Validate(); err != nil {
			return fmt.Errorf("case %d (%q): %w", i+1, c.Cases[i].Name, err)
		}
	}
	for i := range c.Signed {
		if err := c.Signed[i].validate(); err != nil {
			return fmt.Errorf("signed case %d (%q): %w", i+1, c.Signed[i].Name, err)
		}
	}
	return nil
}

// TumourSizeML picks, from a case's two volumes, the one that the profile calls
// the tumour's size.
func TumourSizeML(p *profile.Profile, numeratorML, denominatorML float64) float64 {
	if p.TumourIsNumerator() {
		return numeratorML
	}
	return denominatorML
}

// Range is the smallest volume above 0, and the largest, among the cases.
type Range struct{ SmallestML, LargestML float64 }

// Ranges returns the range of the predicted denominators and tumour sizes.
func (c *Contents) Ranges() (denominator, tumour Range) {
	for _, one := range c.Sample() {
		denominator.Add(one.DenominatorML)
		tumour.Add(TumourSizeML(&c.Profile, one.NumeratorML, one.DenominatorML))
	}
	return denominator, tumour
}

// Add widens the range to take in a volume.
func (r *Range) Add(volumeML float64) {
	if volumeML > 0 && (r.SmallestML == 0 || volumeML < r.SmallestML) {
		r.SmallestML = volumeML
	}
	r.LargestML = max(r.LargestML, volumeML)
}

// Admits reports whether a volume is between half the smallest and twice the
// largest.
func (r Range) Admits(volumeML float64) bool {
	return volumeML >= r.SmallestML/2 && volumeML <= 2*r.LargestML
}
