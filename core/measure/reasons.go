package measure

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// InputReasons lists the reasons for review that come from the file itself, and
// do not depend on the calibration.
func InputReasons(t sums.Totals, p profile.Profile) []decision.Reason {
	var reasons []decision.Reason
	checks := *cmp.Or(t.Checks, &sums.Checks{})
	switch {
	case t.X <= 0 || checks.FaintDenominator:
		reasons = append(reasons, decision.EmptyDenominator)
	case t.Y < 1 || checks.FaintNumerator:
		reasons = append(reasons, decision.EmptyNumerator)
	}
	if len(missingSegments(t, p)) > 0 {
		reasons = append(reasons, decision.MissingSegment)
	}
	if t.InvalidVoxels > 0 || !finiteSums(t) {
		reasons = append(reasons, decision.InvalidVoxels)
	}
	if !knownGeometry(t) {
		reasons = append(reasons, decision.UnknownGeometry)
	}
	if checks.Unclear {
		reasons = append(reasons, decision.UnclearSegments)
	}
	if checks.CutOff {
		reasons = append(reasons, decision.CutOff)
	}
	return reasons
}

func missingSegments(t sums.Totals, p profile.Profile) (names []string) {
	for _, want := range p.Segments {
		found := func(s sums.Segment) bool { return s.Name == want.Name && s.Found }
		if !want.Optional && !slices.ContainsFunc(t.Segments, found) {
			names = append(names, want.Name)
		}
	}
	return names
}

// checkCalibration adds the reasons that come from the calibration, and reports
// whether it can give this case an interval.
func (m *Measurer) checkCalibration(r *Result, t sums.Totals) bool {
	c := m.settings.Calibration
	if c == nil {
		r.Reasons = append(r.Reasons, decision.NoCalibration)
		return false
	}
	mismatches := slices.Clone(m.mismatches)
	if err := c.CheckModel(voxel.Model{Name: t.Model.Name}); err != nil {
		mismatches = append(mismatches, err)
	} else {
		mismatches = append(mismatches, m.checkDifferences(r, t)...)
		if warning := uncheckedModel(c.Model, t.Model); warning != "" {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	switch {
	case c.Mask && !t.Mask:
		mismatches = append(mismatches,
			errors.New("the calibration was made from masks, and the input holds probabilities: binarize it, or calibrate on probabilities"))
	case !c.Mask && t.Mask && t.X > 0 && !m.settings.Binarize: // an empty map of either kind looks like a mask
		mismatches = append(mismatches,
			errors.New("the calibration was made from probabilities, and the input is a mask: calibrate on masks"))
	}
	for _, err := range mismatches {
		r.flag(decision.CalibrationMismatch, err.Error())
	}
	if m.tooSmall != nil {
		r.flag(decision.CalibrationTooSmall, m.tooSmall.Error())
	}
	return len(mismatches) == 0 && m.tooSmall == nil
}

// checkDifferences returns the ways in which a file is unlike the calibration's
// inputs. Those that the settings accept become warnings.
func (m *Measurer) checkDifferences(r *Result, t sums.Totals) (mismatches []error) {
	var traits *profile.Traits
	if t.Checks != nil {
		traits = &t.Checks.Traits
	}
	for _, d := range m.settings.Calibration.Differences(t.Model, traits) {
		switch {
		case d.Kind == calibration.AlgorithmType && m.humanAlgorithmType(*traits) != "": // it has a reason of its own
		case d.AcceptedBy(m.settings.AcceptDifferences):
			r.Warnings = append(r.Warnings, d.Sentence+", which the settings accept")
		default:
			mismatches = append(mismatches, fmt.Errorf("%s: calibrate again or, if the model is unchanged, add %q to accept_differences (--accept-difference)", d.Sentence, d.Setting()))
		}
	}
	return mismatches
}

func uncheckedModel(calibrated, input voxel.Model) string {
	const consequence = ", so nothing shows that the calibration is for it"
	switch {
	case calibrated.Name == "":
		return "the calibration names no model, so nothing shows that it is for the one that made this input"
	case input.Name == "":
		return "the input does not name its model" + consequence
	case calibrated.Version == "" && input.Version != "":
		return "the calibration names no version of the model, so the input's cannot be checked"
	case calibrated.Version != "" && input.Version == "":
		return "the input does not name its model's version" + consequence
	}
	return ""
}

func (m *Measurer) checkRange(r *Result, e estimate.Estimate) {
	outside := func(what string, volumeML float64, known calibration.Range) {
		r.flag(decision.OutsideCalibratedRange, fmt.Sprintf("the %s is %.4g mL, and the calibration's run from %.4g to %.4g mL",
			what, volumeML, known.SmallestML, known.LargestML))
	}
	switch tumourML := calibration.TumourSizeML(&m.settings.Profile, e.NumeratorML, e.DenominatorML); {
	case !m.denominatorRange.Admits(e.DenominatorML):
		outside("denominator", e.DenominatorML, m.denominatorRange)
	case !m.tumourRange.Admits(tumourML):
		outside("tumour", tumourML, m.tumourRange)
	}
}

// flag sends the case to review, with a warning that gives the details.
func (r *Result) flag(reason decision.Reason, warning string) {
	r.Reasons = append(r.Reasons, reason)
	r.Warnings = append(r.Warnings, warning)
}

func knownGeometry(t sums.Totals) bool {
	return t.VoxelMM3 > 0 && !t.DoubtfulGeometry && finite(t.VoxelMM3*float64(1+t.Voxels)) != nil
}

func finiteSums(t sums.Totals) bool { return finite(t.Y+t.X+t.YY+t.XY+t.XX) != nil }

// finite returns a pointer to v, or nil if v is NaN or infinite, which JSON
// cannot hold.
func finite(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}
