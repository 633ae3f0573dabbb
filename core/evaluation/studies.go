package evaluation

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"carepacs/core/cohort"
	"carepacs/core/interval"
	"carepacs/core/risk"
)

// studySplits caps the splits behind each of a study's many points. A small
// cohort gets more, since its splits are noisier and cost less.
func studySplits(cases int) int { return max(200, 200_000/cases) }

// Studies repeats the CARE paper's studies on the cohort. A study that the
// cohort cannot support is empty, and is listed in [Report.LeftOut].
type Studies struct {
	Splits int `json:"splits"`
	// Confidence and CalibrationSize vary those settings, for each clinical
	// method.
	Confidence      []Curve `json:"confidence"`
	CalibrationSize []Curve `json:"calibration_size"`
	// Alpha fixes α for each CARE method. The point at 0 is the search.
	Alpha []Curve `json:"alpha"`
	// Temperature varies the temperature for each CARE method. ECE has the mean
	// ECE at each.
	Temperature []Curve       `json:"temperature"`
	ECE         []TemperedECE `json:"ece"`
	WidthParts  *WidthParts   `json:"width_parts"`
	Intervals   []Intervals   `json:"intervals"`
	// Risk varies the risk limit of the risk band. It has one curve.
	Risk []Curve `json:"risk"`
	// Advice has the cost of each usual risk, and of the one that was asked for.
	Advice []Advice `json:"advice"`
}

// Curve is one method's figures as one setting varies.
type Curve struct {
	Method interval.Method `json:"method"`
	Points []Point         `json:"points"`
}

// Point is the outcome at one value of a setting.
type Point struct {
	At float64 `json:"at"`
	Outcome
}

// TemperedECE is each region's mean ECE at one temperature.
type TemperedECE struct {
	Temperature   float64 `json:"temperature"`
	NumeratorML   float64 `json:"numerator_ml"`
	DenominatorML float64 `json:"denominator_ml"`
}

// The studies, as [Omission.What] names them.
const (
	StudyCalibrationSize = "calibration size"
	StudyAlpha           = "fixed α against the search"
	StudyWidthParts      = "parts of the width"
	StudyECEPart         = "the ECE part of the width"
	StudyTemperature     = "temperature"
	StudyOverlap         = "Dice and IoU"
)

// study adds the studies of the methods in the main trials.
func (r *Report) study(ctx context.Context, main []trial, limits risk.Limits) (err error) {
	only := func(keep func(interval.Method) bool) []trial {
		return slices.DeleteFunc(slices.Clone(main), func(t trial) bool { return !keep(t.method) })
	}
	for i := range main {
		main[i].splits = min(main[i].splits, studySplits(r.Cases))
	}
	care, clinical := only(interval.Method.IsCARE), only(func(m interval.Method) bool { return m.CheckClinical() == nil })
	if len(clinical) == 0 {
		clinical = main
	}
	omit := func(what, why string) { r.LeftOut = append(r.LeftOut, Omission{what, why}) }
	sweep := func(trials []trial, values []float64, set func(*trial, float64)) (curves []Curve) {
		if err == nil {
			curves, err = vary(ctx, trials, values, set)
		}
		return curves
	}
	s := &Studies{Splits: main[0].splits}
	r.Studies = s

	for _, t := range clinical {
		s.Intervals = append(s.Intervals, t.intervals())
	}
	if r.Sizes.Small.Overlap == nil && r.Sizes.Medium.Overlap == nil && r.Sizes.Large.Overlap == nil {
		omit(StudyOverlap, "they need each prediction and its truth on one grid, which most of these cases are not")
	}
	s.Confidence = sweep(clinical, []float64{0.3, 0.4, 0.5, 0.6, 0.68, 0.8, 0.9, 0.95, 0.98, r.Confidence},
		func(t *trial, c float64) { t.level = interval.Level{Confidence: c} })

	s.Risk = sweep([]trial{BandSetting{}.trial(main[0])}, []float64{0.01, 0.02, 0.03, 0.05, 0.1, cmp.Or(limits.Risk, 0.01)},
		func(t *trial, r float64) {
			t.limits = risk.Limits{Risk: r, Miss: limits.Miss, Assurance: limits.Assurance}
		})
	if err == nil {
		s.Advice, err = advise(ctx, main[0], limits)
	}

	sizes := slices.DeleteFunc([]float64{10, 20, 30, 40, 50, 75, 100, 150, 200, 300}, func(n float64) bool { return int(n) >= r.Cases })
	if len(sizes) == 0 {
		omit(StudyCalibrationSize, fmt.Sprintf("it starts at 10 calibration cases, and the cohort has %d cases in all", r.Cases))
	} else {
		s.CalibrationSize = sweep(clinical, append(sizes, float64(r.CalibrationSize)), func(t *trial, n float64) { t.size = int(n) })
	}

	if len(care) == 0 {
		for _, what := range []string{StudyAlpha, StudyWidthParts, StudyTemperature} {
			omit(what, "it is about the CARE methods, and none was asked for")
		}
		return err
	}
	// At 68% confidence the last is the paper's (0.30, 0.02).
	spare := 1 - r.Confidence
	s.Alpha = sweep(care, []float64{0, spare / 16, spare / 4, spare / 2, spare * 3 / 4, spare * 15 / 16},
		func(t *trial, alpha float64) { t.level.Alpha = alpha })

	if s.WidthParts = widthParts(care); s.WidthParts == nil {
		omit(StudyWidthParts, "the calibration is too small for a CARE interval")
	} else if s.WidthParts.Method != interval.CareECE {
		omit(StudyECEPart, cmp.Or(whyUnsupported(main[0].bench.cohort, interval.CareECE), "care-ece was not asked for"))
	}

	benches, ece, why := tempered(main[0].bench)
	if why != "" {
		omit(StudyTemperature, why)
		return err
	}
	s.ECE = ece
	s.Temperature = sweep(care, cohort.StudyTemperatures(), func(t *trial, temperature float64) { t.bench = benches[temperature] })
	return err
}

// vary repeats each trial at each value of a setting.
func vary(ctx context.Context, trials []trial, values []float64, set func(*trial, float64)) ([]Curve, error) {
	values = slices.Compact(slices.Sorted(slices.Values(values)))
	var varied []trial
	for _, t := range trials {
		for _, v := range values {
			set(&t, v)
			varied = append(varied, t)
		}
	}
	outcomes, err := runAll(ctx, varied)
	curves := make([]Curve, len(trials))
	for i, o := range outcomes {
		c := &curves[i/len(values)]
		c.Method, c.Points = o.Method, append(c.Points, Point{values[i%len(values)], o})
	}
	return curves, err
}

// tempered returns the bench and the mean ECE at each temperature, or why not.
func tempered(b *bench) (benches map[float64]*bench, ece []TemperedECE, why string) {
	if b.cohort.Mask {
		return nil, nil, "a temperature changes only probabilities, and these predictions are masks"
	}
	benches = map[float64]*bench{}
	for i, temperature := range cohort.StudyTemperatures() {
		c := &cohort.Cohort{Profile: b.cohort.Profile, Cases: slices.Clone(b.cohort.Cases)}
		sum, scored := TemperedECE{Temperature: temperature}, 0.0
		for j := range c.Cases {
			one := &c.Cases[j]
			if i >= len(one.Tempered) || one.Tempered[i].Validate() != nil {
				return nil, nil, fmt.Sprintf("the case %s has no ratio at temperature %v", one.Name, temperature)
			}
			if one.Case = one.Tempered[i]; one.ECE != nil {
				scored++
				sum.NumeratorML += one.ECE.NumeratorML
				sum.DenominatorML += one.ECE.DenominatorML
			}
		}
		if whyUnsupported(c, interval.CareECE) == "" {
			ece = append(ece, TemperedECE{temperature, sum.NumeratorML / scored, sum.DenominatorML / scored})
		}
		benches[temperature] = prepare(c, b.thresholds, b.seed)
	}
	return benches, ece, ""
}

// Intervals holds an interval for every case, in order of predicted ratio.
type Intervals struct {
	Method interval.Method `json:"method"`
	Cases  []CaseInterval  `json:"cases"`
}

// CaseInterval is one case's interval, from a calibration that it was not in.
type CaseInterval struct {
	Case      string  `json:"case"`
	Ratio     float64 `json:"ratio"`
	TrueRatio float64 `json:"true_ratio"`
	Lower     float64 `json:"lower"`
	Upper     float64 `json:"upper"`
}

// intervals gives every case an interval, by rotating the first split until
// each case has been a test case once.
func (t trial) intervals() Intervals {
	var wheel []*subject
	for calibrating, testing := range t.bench.splits(t.size, 1) {
		wheel = slices.Concat(calibrating, testing)
	}
	out := Intervals{Method: t.method}
	for left := len(wheel); left > 0; left = len(wheel) - len(out.Cases) {
		calibrating, testing := wheel[:t.size], wheel[t.size:]
		bounds, _ := fit(t.method, calibrating, t.level) // the report has said if it is too small
		for _, s := range testing[max(0, len(testing)-left):] {
			b := bounds(s)
			out.Cases = append(out.Cases, CaseInterval{s.Name, s.estimate.Ratio, s.trueRatio, b.Lower, b.Upper})
		}
		wheel = slices.Concat(testing, calibrating)
	}
	slices.SortStableFunc(out.Cases, func(a, b CaseInterval) int { return cmp.Compare(a.Ratio, b.Ratio) })
	return out
}
