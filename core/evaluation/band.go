package evaluation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/interval"
	"carepacs/core/risk"
)

// RiskBand names the outcome of a risk band together with its interval.
const RiskBand interval.Method = "risk-band"

// BandSetting is a risk band and the interval that goes with it.
type BandSetting struct {
	risk.Limits
	// Method and Confidence are the interval's. Unless they are set, it is arcsine at 68%.
	Method     interval.Method `json:"method"`
	Confidence float64         `json:"confidence"`
}

// trial returns the band's trial, on the same splits as another trial.
func (s BandSetting) trial(like trial) trial {
	like.limits, like.method = s.Limits, cmp.Or(s.Method, risk.Method)
	if like.level.Confidence = cmp.Or(s.Confidence, risk.Confidence); !like.method.IsCARE() {
		like.level.Alpha = 0
	}
	return like
}

// fitBands fits the risk bands to a split's calibration cases. It returns nil
// if the trial has no limits.
func (t trial) fitBands(calibrating []*subject) *risk.Rule {
	if !t.limits.Limited() {
		return nil
	}
	sample := make([]calibration.Signed, len(calibrating))
	for i, s := range calibrating {
		sample[i] = s.Signed()
	}
	return new(risk.Fit(sample, t.bench.thresholds, t.limits))
}

// noteTooSmall records why a split's bands could not decide some or all cases.
func (o *Outcome) noteTooSmall(bands *risk.Rule) {
	if bands == nil {
		return
	}
	if small, ok := errors.AsType[*risk.TooSmallError](bands.TooSmall()); ok {
		o.TooSmall, o.NeedsCases = small.Error(), max(o.NeedsCases, small.Band.NextStep())
	} else if o.TooSmall == "" && bands.Miss != nil && bands.Miss.Rank == 0 {
		o.TooSmall = (&risk.TooSmallError{Band: *bands.Miss, Miss: true}).Error()
	}
}

// BandProspect is what one risk would do to a calibration's own cases.
type BandProspect struct {
	risk.Limits
	// Cases counts the calibration's cases, and Rank is j. While it is 0, every case goes to review.
	Cases int `json:"cases"`
	Rank  int `json:"rank"`
	// Band is the band for Risk, and Level the share that it guarantees on average.
	Band  *float64 `json:"band"`
	Level *float64 `json:"level"`
	// NextStep is the number of cases at which Rank next rises.
	NextStep int `json:"next_step"`
	// ReviewRate counts every reason for review. It is nil while more cases are needed.
	ReviewRate *float64 `json:"review_rate"`
	// MoreCases is how many more cases Risk needs, MoreAbove how many more that are truly
	// above Miss needs, and MoreMeasured how many more with volumes the interval needs.
	MoreCases    int `json:"more_cases,omitempty"`
	MoreAbove    int `json:"more_cases_above,omitempty"`
	MoreMeasured int `json:"more_measured_cases,omitempty"`
}

// risksWith lists the usual risks and the site's own, each with its miss and assurance.
func risksWith(own risk.Limits) (all []risk.Limits) {
	for _, r := range slices.Compact(slices.Sorted(slices.Values(append(risk.Usual(), own.Risk)))) {
		if l := (risk.Limits{Risk: r, Miss: own.Miss, Assurance: own.Assurance}); l.Limited() {
			all = append(all, l)
		}
	}
	return all
}

// PreviewBands returns a prospect for each of the usual risks and for the site's own,
// with the default interval. The cohort may have no cases yet.
func PreviewBands(c *cohort.Cohort, thresholds []float64, own risk.Limits) (prospects []BandProspect) {
	sample := c.Sample()
	bounds, err := interval.Fit(risk.Method, c.Numbers(), interval.Level{Confidence: risk.Confidence})
	for _, limits := range risksWith(own) {
		p, bands := BandProspect{Limits: limits, Cases: len(sample)}, risk.Fit(sample, thresholds, limits)
		if small, ok := errors.AsType[*interval.TooSmallError](err); ok {
			p.MoreMeasured = small.Need - small.Have
		}
		if b := bands.Miss; b != nil && b.Rank == 0 {
			p.MoreAbove = b.NextStep() - b.Cases
		}
		if b := bands.Risk; b != nil {
			if p.Rank, p.NextStep = b.Rank, b.NextStep(); b.Rank == 0 {
				p.MoreCases = p.NextStep - b.Cases
			} else {
				p.Band, p.Level = new(b.Width), new(b.Level())
			}
		}
		if err == nil && p.MoreCases == 0 {
			p.ReviewRate = new(reviewRate(c, bands, bounds, thresholds))
		}
		prospects = append(prospects, p)
	}
	return prospects
}

// reviewRate is the share of a cohort's own cases that a rule would send to review, for any reason.
func reviewRate(c *cohort.Cohort, bands risk.Rule, bounds interval.Rule, thresholds []float64) float64 {
	sample, reasons := c.Sample(), c.SampleReasons()
	var reviewed float64
	for i := range sample {
		e := sample[i].Estimate()
		reviewed += one(!decides(e, bounds.Bounds(e), &bands, thresholds) || hasOtherReason(reasons[i], e, &bands))
	}
	return reviewed / float64(len(sample))
}

// Name is the prospect's risk, or its miss where it has no risk.
func (p BandProspect) Name() string {
	if p.Risk == 0 {
		return "miss alone"
	}
	return risk.Percent(p.Risk)
}

// Needs says what the prospect still lacks, such as "12 more cases", or is empty.
func (p BandProspect) Needs() string {
	var needs []string
	for _, n := range []struct {
		count int
		which string
	}{{p.MoreCases, ""}, {p.MoreAbove, " truly above"}, {p.MoreMeasured, " with volumes"}} {
		if n.count == 1 {
			needs = append(needs, "1 more case"+n.which)
		} else if n.count > 1 {
			needs = append(needs, fmt.Sprintf("%d more cases%s", n.count, n.which))
		}
	}
	return strings.Join(needs, ", ")
}

// steadyRank is the rank from which no single case sets the band.
const steadyRank = 3

// Steady reports whether more than one or two cases set the band.
func (p BandProspect) Steady() bool { return p.Rank >= steadyRank }

// BandTable has a row for each prospect, and notes for those that need one.
func BandTable(prospects []BandProspect) (t Table, notes []string) {
	t = Table{{"Risk", "Review", "Guaranteed", "Next step at", "Needs"}}
	var unsteady []string
	for _, p := range prospects {
		row := []string{p.Name(), percentOrDash(p.ReviewRate), "-", "-", cmp.Or(p.Needs(), "-")}
		if p.Level != nil {
			row[2], row[3] = fmt.Sprintf("%.2f%%", 100**p.Level), fmt.Sprint(p.NextStep, " cases")
			if !p.Steady() {
				unsteady = append(unsteady, fmt.Sprintf("%s (until %d cases)", p.Name(), risk.CasesFor(steadyRank, p.Risk, p.Assurance)))
			}
		}
		t = append(t, row)
	}
	if slices.ContainsFunc(prospects, func(p BandProspect) bool { return p.Level != nil }) {
		notes = append(notes, "Guaranteed is the level on average over calibrations. Until the next step, more cases make the rule stricter.")
	}
	if unsteady != nil {
		notes = append(notes, "One or two cases set the band at "+strings.Join(unsteady, ", ")+", so another calibration may review a very different share.")
	}
	return t, notes
}

// Advice gives the cost, in reviews, of one risk limit.
type Advice struct {
	// Whole is the outcome of calibrating on the whole cohort.
	Whole BandProspect `json:"whole_cohort"`
	// CalibrationSize is that of the splits behind the other figures. It is 0, and they
	// are nil, where the cohort is too small to calibrate and to test.
	CalibrationSize int      `json:"calibration_size"`
	Band            *Outcome `json:"band"`
	// CARE is care-vbias at the confidence that gives the same guarantee on average.
	CARE *Outcome `json:"care"`
}

// advise evaluates each risk on splits like a trial's, with more calibration cases where it needs them.
func advise(ctx context.Context, like trial, own risk.Limits) (advice []Advice, err error) {
	for _, p := range PreviewBands(like.bench.cohort, like.bench.thresholds, own) {
		if p.Risk == 0 {
			continue
		}
		a, t := Advice{Whole: p}, like
		if t.size = max(t.size, risk.CasesFor(1, p.Risk, p.Assurance)); t.size < p.Cases {
			care := t
			care.method, care.level = interval.CareVBias, interval.Level{Confidence: 1 - p.Risk}
			outcomes, err := runAll(ctx, []trial{BandSetting{Limits: p.Limits}.trial(t), care})
			if err != nil {
				return nil, err
			}
			a.CalibrationSize, a.Band, a.CARE = t.size, &outcomes[0], &outcomes[1]
		}
		advice = append(advice, a)
	}
	return advice, nil
}
