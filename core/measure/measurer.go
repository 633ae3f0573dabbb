package measure

import (
	"errors"
	"fmt"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/decision"
	"carepacs/core/estimate"
	"carepacs/core/interval"
	"carepacs/core/risk"
	"carepacs/core/sums"
)

// IllustrativeWarning is on every result whose thresholds no site has set.
const IllustrativeWarning = "the threshold is an illustration from the CARE paper, not a validated cut-off: set your own"

// A Measurer assesses cases under one set of settings. It is safe for
// concurrent use.
type Measurer struct {
	settings     Settings
	illustrative bool

	// rule is nil if there is no calibration, or if the calibration is too small.
	// tooSmall then says why.
	rule     interval.Rule
	tooSmall error
	// bands is nil where there is no calibration, or no limit on a risk.
	bands *risk.Rule
	// mismatches are the conflicts between the calibration and the settings. They
	// apply to every case.
	mismatches                    []error
	denominatorRange, tumourRange calibration.Range
}

// New checks the settings and fits their method. A calibration that is absent,
// too small or made for something else is not an error. It sends every case to
// review, and [Measurer.Faults] reports that in advance.
func New(s Settings) (*Measurer, error) {
	m := &Measurer{illustrative: s.Profile.IllustrativeThresholds && len(s.Thresholds) == 0}
	s, err := s.resolved()
	if err != nil {
		return nil, err
	}
	m.settings = s
	c := s.Calibration
	if c == nil {
		return m, nil
	}

	if err := c.CheckProfile(s.Profile); err != nil {
		m.mismatches = append(m.mismatches, err)
	}
	if s.Temperature != c.Temperature {
		m.mismatches = append(m.mismatches,
			fmt.Errorf("the calibration was made at temperature %v, not %v", c.Temperature, s.Temperature))
	}
	if s.Binarize && !c.Mask {
		m.mismatches = append(m.mismatches,
			errors.New("the calibration was made from probabilities, so the input must not be binarized"))
	}
	m.denominatorRange, m.tumourRange = c.Ranges()
	if s.Limited() {
		m.bands = new(risk.Fit(c.Sample(), s.Thresholds, s.Limits))
	}

	m.rule, m.tooSmall = interval.Fit(interval.Method(s.Method), c.Cases, s.level())
	if errors.Is(m.tooSmall, interval.ErrNoECE) {
		return nil, fmt.Errorf("it cannot serve care-ece: %w: use another method, or calibrate from images whose grids match", m.tooSmall)
	}
	return m, nil
}

// Settings returns the settings in force, with every default filled in. To
// measure in the same way again, keep the settings that were given to [New]:
// the filled-in ones no longer show whether a site chose the thresholds.
func (m *Measurer) Settings() Settings { return m.settings }

// Options says how a case's voxels must be summed.
func (m *Measurer) Options() sums.Options {
	s := m.settings
	o := sums.Options{Temperature: s.Temperature, Binarize: s.Binarize, Logits: s.Logits, ThirdMoments: s.Debias}
	if c := s.Calibration; c != nil && c.Inputs != nil {
		o.Legend = c.Inputs.Legend
	}
	return o
}

// Faults returns the problems with the calibration that send every case to
// review.
func (m *Measurer) Faults() []error {
	if m.settings.Calibration == nil {
		return []error{errors.New("there is no calibration: make one with `carepacs calibrate`")}
	}
	faults := slices.Clone(m.mismatches)
	if m.tooSmall != nil {
		faults = append(faults, m.tooSmall)
	}
	if m.bands != nil && m.bands.TooSmall() != nil {
		faults = append(faults, m.bands.TooSmall())
	}
	return faults
}

// Assess makes a case's result from sums taken with [Measurer.Options]. extra
// are reasons for review that only the caller knows. The caller sets the
// result's Case.
func (m *Measurer) Assess(t sums.Totals, extra ...decision.Reason) Result {
	e := estimate.Of(t)
	r := m.describe(t, e)
	r.Reasons = append(r.Reasons, InputReasons(t, m.settings.Profile)...)
	if m.illustrative {
		r.Warnings = append(r.Warnings, IllustrativeWarning)
	}
	for _, name := range missingSegments(t, m.settings.Profile) {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the file does not describe the segment %q, which counts as 0", name))
	}
	calibrated, byModel := m.checkCalibration(&r, t), m.checkAuthor(&r, t)
	if calibrated && byModel && r.Ratio != nil && r.DenominatorML != nil {
		m.checkRange(&r, e)
		m.bound(&r, e)
		m.checkBands(&r, e)
	}
	r.Reasons = append(r.Reasons, extra...)

	r.Decision = decision.Decide(r.Lower, r.Upper, r.Thresholds)
	if r.Decision == decision.Review && r.Calibrated {
		r.Reasons = append(r.Reasons, decision.CrossesThreshold)
	}
	if len(r.Reasons) > 0 {
		r.Decision = decision.Review
	}
	order := decision.Reasons()
	slices.SortStableFunc(r.Reasons, func(a, b decision.Reason) int { return slices.Index(order, a) - slices.Index(order, b) })
	r.Reasons = slices.Compact(r.Reasons)
	return r
}

// describe returns a result with its numbers filled in, and the default
// interval [0, 1].
func (m *Measurer) describe(t sums.Totals, e estimate.Estimate) Result {
	s := m.settings
	r := Result{
		Biomarker: s.Profile.Biomarker, Profile: s.Profile.Name,
		Numerator: s.Profile.Numerator.Title, Denominator: s.Profile.Denominator.Title,
		Method: s.Method, Confidence: s.Confidence, Thresholds: slices.Clone(s.Thresholds),
		Lower: 0, Upper: 1, CalibrationWidth: 1,
		Reasons: []decision.Reason{}, Warnings: append([]string{}, t.Warnings...),
		Segments: make([]SegmentVolume, len(t.Segments)), Mask: t.Mask,
	}
	if s.Limited() {
		r.RiskBand = &RiskBand{RiskLimit: orNil(s.Risk), MissLimit: orNil(s.Miss), Assurance: orNil(s.Assurance)}
	}
	if s.Calibration != nil {
		r.Calibration = s.Calibration.Hash()
	}
	if t.X > 0 && finiteSums(t) && hasRatio(t) {
		r.Ratio, r.SquaredError = finite(e.Ratio), finite(e.SquaredError)
	}
	if debiased, ok := estimate.Debiased(t); ok && s.Debias && hasRatio(t) {
		r.DebiasedRatio = &debiased
	}
	if knownGeometry(t) {
		r.NumeratorML, r.DenominatorML = finite(e.NumeratorML), finite(e.DenominatorML)
	}
	for i, segment := range t.Segments {
		r.Segments[i] = SegmentVolume{Name: segment.Name, Found: segment.Found}
		if segment.Found && knownGeometry(t) {
			r.Segments[i].VolumeML = finite(estimate.VolumeML(segment.Voxels, t.VoxelMM3))
		}
	}
	return r
}

// hasRatio is false if the checks found that the ratio of the sums would be
// meaningless.
func hasRatio(t sums.Totals) bool {
	return t.Checks == nil || !t.Checks.OneStructure && !t.Checks.FaintDenominator
}

func (m *Measurer) bound(r *Result, e estimate.Estimate) {
	bounds := m.rule.Bounds(e)
	r.Lower, r.Upper, r.Calibrated = bounds.Lower, bounds.Upper, true
	r.CalibrationWidth = bounds.Width()
	if care, ok := m.rule.(interval.CARE); ok {
		r.Alpha, r.Delta = &care.Alpha, &care.Delta
		r.CalibrationWidth = care.CalibrationBounds(e).Width()
		r.EstimationWidth = bounds.Width() - r.CalibrationWidth
	}
}
