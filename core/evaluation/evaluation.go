// Package evaluation measures each interval method's coverage, width, review
// rate and errors on a site's own cases. It uses repeated seeded splits into
// calibration and test cases.
package evaluation

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/measure"
	"carepacs/core/sampling"
	"carepacs/core/voxel"
)

const (
	// usualCalibration caps the calibration size that is chosen by default.
	usualCalibration = 100
	maxSplits        = 1_000_000
)

// Options say what to evaluate.
type Options struct {
	// Methods is empty for all that the cohort allows.
	Methods []interval.Method
	// Level's Alpha applies to the CARE methods.
	Level interval.Level
	// Thresholds is empty for the profile's.
	Thresholds []float64
	// CalibrationSize is 0 for half the cases, up to 100.
	CalibrationSize int
	Splits          int
	Seed            uint64
	// Studies asks for [Report.Studies].
	Studies bool
	// Band, where it has limits, asks for the outcome [RiskBand] after those of the methods.
	Band BandSetting
}

// Validate refuses options that are wrong whatever the cohort.
func (o Options) Validate() error {
	for _, m := range o.Methods {
		if !slices.Contains(Methods(), m) {
			return fmt.Errorf("there is no method %q: use one of %s", m, interval.Names(Methods()))
		}
	}
	if len(o.Thresholds) > 0 {
		if _, err := decision.Thresholds(o.Thresholds); err != nil {
			return err
		}
	}
	switch {
	case o.Splits < 1 || o.Splits > maxSplits:
		return fmt.Errorf("the number of splits must be from 1 to %d, not %d", maxSplits, o.Splits)
	case o.CalibrationSize < 0:
		return fmt.Errorf("the calibration size must be at least 1, not %d", o.CalibrationSize)
	case o.Level.Alpha != 0 && len(o.Methods) > 0 && !slices.ContainsFunc(o.Methods, interval.Method.IsCARE):
		return fmt.Errorf("alpha belongs to care-vbias and care-ece: leave it out for %s", interval.Names(o.Methods))
	}
	return cmp.Or(o.Level.Validate(), o.Band.Validate())
}

// Methods lists every method that can be evaluated.
func Methods() []interval.Method { return append(interval.Clinical(), interval.Baselines()...) }

// Report is an evaluation, as `evaluate --json` prints it.
type Report struct {
	Profile     string      `json:"profile"`
	Biomarker   string      `json:"biomarker"`
	Numerator   string      `json:"numerator"`
	Denominator string      `json:"denominator"`
	Model       voxel.Model `json:"model"`
	Mask        bool        `json:"mask"`
	Temperature float64     `json:"temperature"`

	Cases        int                   `json:"cases"`
	Skipped      int                   `json:"skipped"`
	SkippedCases []calibration.LeftOut `json:"skipped_cases"`

	Confidence      float64   `json:"confidence"`
	Alpha           float64   `json:"alpha,omitempty"`
	Thresholds      []float64 `json:"thresholds"`
	CalibrationSize int       `json:"calibration_size"`
	Splits          int       `json:"splits"`
	Seed            uint64    `json:"seed"`

	Methods []Outcome `json:"methods"`
	// BareRatio decides every case by its ratio, with no interval.
	BareRatio Errors       `json:"bare_ratio"`
	Sizes     Thirds[Size] `json:"sizes"`
	Studies   *Studies     `json:"studies,omitempty"`
	// ExpertSampling is set by a caller who has simulated an expert's measuring.
	ExpertSampling *sampling.Simulation `json:"expert_sampling,omitempty"`
	// LeftOut lists the methods and studies that the cohort cannot support.
	LeftOut  []Omission `json:"left_out"`
	Warnings []string   `json:"warnings"`
}

// Omission is a method or a study that was left out.
type Omission struct {
	What string `json:"what"`
	Why  string `json:"why"`
}

// Run evaluates a cohort. The same cohort and options give the same report,
// on any number of processors.
func Run(ctx context.Context, c *cohort.Cohort, o Options) (*Report, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	n := len(c.Cases)
	o.CalibrationSize = cmp.Or(o.CalibrationSize, min(n/2, usualCalibration))
	switch {
	case n < 2:
		return nil, fmt.Errorf("an evaluation needs at least 2 usable cases, and the cohort has %d", n)
	case o.CalibrationSize >= n:
		return nil, fmt.Errorf("a calibration size of %d leaves none of the %d usable cases to test on: lower it", o.CalibrationSize, n)
	}
	b, err := newBench(c, o.Thresholds, o.Seed)
	if err != nil {
		return nil, err
	}

	r := &Report{
		Profile: c.Profile.Name, Biomarker: c.Profile.Biomarker,
		Numerator: c.Profile.Numerator.Title, Denominator: c.Profile.Denominator.Title,
		Model: c.Model, Mask: c.Mask, Temperature: c.Temperature,
		Cases: n, Skipped: len(c.LeftOut), SkippedCases: append([]calibration.LeftOut{}, c.LeftOut...),
		Confidence: o.Level.Confidence, Alpha: o.Level.Alpha, Thresholds: b.thresholds,
		CalibrationSize: o.CalibrationSize, Splits: o.Splits, Seed: o.Seed,
		BareRatio: b.bareRatio(), Sizes: b.sizes(),
		LeftOut: []Omission{}, Warnings: append([]string{}, c.Warnings...),
	}
	if c.Profile.IllustrativeThresholds && len(o.Thresholds) == 0 {
		r.Warnings = append(r.Warnings, measure.IllustrativeWarning)
	}

	var trials []trial
	for _, m := range Methods() {
		asked := slices.Contains(o.Methods, m)
		switch why := whyUnsupported(c, m); {
		case len(o.Methods) > 0 && !asked:
		case why == "":
			trials = append(trials, trial{bench: b, method: m, level: o.Level, size: o.CalibrationSize, splits: o.Splits})
		case asked:
			return nil, fmt.Errorf("%s cannot be evaluated: %s", m, why)
		default:
			r.LeftOut = append(r.LeftOut, Omission{string(m), why})
		}
	}
	// Methods that were asked for come in the order asked.
	slices.SortStableFunc(trials, func(a, b trial) int {
		return slices.Index(o.Methods, a.method) - slices.Index(o.Methods, b.method)
	})
	if err := r.compare(ctx, trials, o.Band); err != nil {
		return nil, err
	}
	if o.Studies {
		if err := r.study(ctx, trials, o.Band.Limits); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// compare runs the main trials, and the band's if it has limits.
func (r *Report) compare(ctx context.Context, trials []trial, band BandSetting) (err error) {
	if band.Limited() {
		trials = append(slices.Clip(trials), band.trial(trials[0]))
	}
	if r.Methods, err = runAll(ctx, trials); err != nil {
		return err
	}
	for _, m := range r.Methods {
		switch {
		case m.TooSmall == "":
		case m.Method == RiskBand:
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s: %s, so those cases go to review: raise --calibration-size", m.Method, m.TooSmall))
		default:
			r.Warnings = append(r.Warnings, fmt.Sprintf("%s: %s, so those intervals are [0, 1]", m.Method, m.TooSmall))
		}
	}
	return nil
}

// whyUnsupported says why a cohort cannot support a method. It returns "" if it
// can.
func whyUnsupported(c *cohort.Cohort, m interval.Method) string {
	switch m {
	case interval.CareECE:
		if _, err := interval.WithECE(c.Numbers()); err != nil {
			return err.Error()
		}
	case interval.ACQRField, interval.Bootstrap, interval.Subsample:
		if slices.ContainsFunc(c.Cases, func(c cohort.Case) bool { return c.ImageML == 0 }) {
			return "the images are needed, and these cases have only volumes"
		}
	case interval.Ensemble1SD, interval.Ensemble3SD:
		if slices.ContainsFunc(c.Cases, func(c cohort.Case) bool { return c.Maps < 2 }) {
			return "several maps of every case are needed, as rows of a manifest that share a case"
		}
	}
	return ""
}
