package cohort

import (
	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/profile"
)

// SignedCase is a case for which an expert said at least on which side of the
// thresholds it lies.
type SignedCase struct {
	calibration.Signed
	// Reasons and Traits are as in [Case].
	Reasons []decision.Reason
	Traits  *profile.Traits
}

// Sample returns every case in the form that a risk band is fitted to, with or
// without an expert's volumes.
func (c *Cohort) Sample() (sample []calibration.Signed) {
	for _, one := range c.Signed {
		sample = append(sample, one.Signed)
	}
	if sample == nil {
		for i := range c.Cases {
			sample = append(sample, c.Cases[i].Signed())
		}
	}
	return sample
}

// SampleReasons returns the reasons for review that come from each file of the
// [Cohort.Sample].
func (c *Cohort) SampleReasons() (reasons [][]decision.Reason) {
	for _, one := range c.Signed {
		reasons = append(reasons, one.Reasons)
	}
	if reasons == nil {
		for i := range c.Cases {
			reasons = append(reasons, c.Cases[i].Reasons)
		}
	}
	return reasons
}
