package measure

import (
	"fmt"

	"carepacs/core/decision"
)

// Explain is [decision.Reason.Explain] for this result. For a size outside the
// calibrated range, it says whether the case is too small or too large. A
// stored result records that only in the warning that checkRange wrote, so
// Explain parses the warning.
func (r Result) Explain(reason decision.Reason) string {
	if reason != decision.OutsideCalibratedRange {
		return reason.Explain()
	}
	for _, warning := range r.Warnings {
		var what string
		var volumeML, smallestML, largestML float64
		if _, err := fmt.Sscanf(warning, "the %s is %g mL, and the calibration's run from %g to %g mL", &what, &volumeML, &smallestML, &largestML); err != nil {
			continue
		}
		if volumeML < smallestML {
			return "The case is far smaller than any calibration case"
		} else if volumeML > largestML {
			return "The case is far larger than any calibration case"
		}
	}
	return reason.Explain()
}
