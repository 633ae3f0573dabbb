package measure

import (
	"fmt"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// MadeByPerson reports whether a file is a person's segmentation and not the
// model's, so that [Measurer.Assess] gives it no interval and no decision.
//
// That holds for a MANUAL or SEMIAUTOMATIC segment that the profile measures,
// unless the calibration was made from such segments. With a calibration that
// does not say what it was made from, it holds for MANUAL only.
func (m *Measurer) MadeByPerson(h *voxel.Header) bool {
	return m.humanAlgorithmType(m.settings.Profile.Traits(h)) != ""
}

// humanAlgorithmType returns the algorithm type that makes a file a person's, or "".
func (m *Measurer) humanAlgorithmType(file profile.Traits) string {
	c := m.settings.Calibration
	silent := c != nil && c.Inputs == nil
	for _, kind := range file.AlgorithmTypes {
		calibrated := c != nil && !silent && slices.Contains(c.Inputs.AlgorithmTypes, kind)
		if !calibrated && (kind == voxel.Manual || kind == voxel.Semiautomatic && !silent) {
			return kind
		}
	}
	return ""
}

// checkAuthor reports whether the model made the file, and adds the reason if not.
func (m *Measurer) checkAuthor(r *Result, t sums.Totals) bool {
	if t.Checks == nil {
		return true
	}
	kind := m.humanAlgorithmType(t.Checks.Traits)
	if kind != "" {
		r.flag(decision.ManualSegmentation, fmt.Sprintf(
			"the file says that its segments are %s, so the model's errors say nothing of it, and there is no interval", kind))
	}
	return kind == ""
}
