package measure

import (
	"fmt"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// MadeByPerson reports whether a person, and not the model, made a
// segmentation. [Measurer.Assess] gives such a file no interval and no
// decision.
//
// It is true if a segment that the profile measures is MANUAL or SEMIAUTOMATIC,
// unless the calibration was made from such segments. If the calibration does
// not record what it was made from, only MANUAL counts.
func (m *Measurer) MadeByPerson(h *voxel.Header) bool {
	return m.humanAlgorithmType(m.settings.Profile.Traits(h)) != ""
}

// humanAlgorithmType returns the algorithm type which shows that a person made
// the file, or "" if there is none.
func (m *Measurer) humanAlgorithmType(file profile.Traits) string {
	c := m.settings.Calibration
	unrecorded := c != nil && c.Inputs == nil
	for _, kind := range file.AlgorithmTypes {
		calibrated := c != nil && !unrecorded && slices.Contains(c.Inputs.AlgorithmTypes, kind)
		if !calibrated && (kind == voxel.Manual || kind == voxel.Semiautomatic && !unrecorded) {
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
