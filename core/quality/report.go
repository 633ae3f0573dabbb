package quality

import (
	"time"

	"carepacs/core/decision"
	"carepacs/core/drift"
	"carepacs/core/interval"
)

// CoverageConfidence is the confidence of the interval around a live coverage.
const CoverageConfidence = 0.95

// Figures are the database's counts for one model and period.
type Figures struct {
	// Arrivals count the current results by their time of receipt, in order.
	Arrivals []Period
	Counts
}

// Counts are the figures that a report takes as they are.
type Counts struct {
	// Reasons counts the current results that have each reason for review.
	Reasons    map[decision.Reason]int `json:"reasons"`
	Waits      Waits                   `json:"time_to_review"`
	Agreement  []Agreement             `json:"agreement"`
	SpotChecks SpotChecks              `json:"spot_checks"`
	Coverage   []Coverage              `json:"coverage"`
	// Trail is the monitor after each of the last cases that it counted, oldest first.
	Trail []Step `json:"drift_trail"`
}

// A Period counts the cases received from Start until the next one's.
type Period struct {
	Start   time.Time `json:"start"`
	Cases   int       `json:"cases"`
	Flagged int       `json:"flagged"`
}

// Waits are the times from a flagged result to its first signature.
type Waits struct {
	Signed int `json:"signed"`
	// The times are 0 while nothing is signed.
	MedianSeconds float64 `json:"median_seconds"`
	P90Seconds    float64 `json:"p90_seconds"`
	// Histogram counts those under each of [WaitLimits], and then the rest.
	Histogram []int `json:"histogram"`
	// Waiting counts the unsigned results, which the times leave out.
	Waiting      int        `json:"waiting"`
	WaitingSince *time.Time `json:"waiting_since"`
}

// WaitLimits returns the bucket limits of the histogram of times to review.
func WaitLimits() []time.Duration {
	const day = 24 * time.Hour
	return []time.Duration{15 * time.Minute, time.Hour, 4 * time.Hour, day, 3 * day, 7 * day}
}

// Agreement counts the cases with one side from the model and one from an expert. Each
// case counts once, by the first of its results that an expert saw.
type Agreement struct {
	// Flagged results went to review, so Model is only the side that their ratio lies on.
	Flagged bool `json:"flagged"`
	// Model is empty where there is no ratio.
	Model   decision.Verdict `json:"model"`
	Expert  decision.Verdict `json:"expert"`
	Results int              `json:"results"`
}

// SpotChecks says what became of the cases that were drawn. Coverage is fair only
// if nearly all are Measured.
type SpotChecks struct {
	Drawn int `json:"drawn"`
	// Measured cases have an interval, and an expert's ratio to hold it against. One that
	// an expert found unusable counts too, as a miss.
	Measured int `json:"measured"`
	Waiting  int `json:"waiting"`
	// LeftOut cases had no interval, were erased before they were measured, or are Misfiled.
	LeftOut int `json:"left_out"`
	// Misfiled cases were retracted as a wrong patient or a wrong series.
	Misfiled int `json:"misfiled"`
}

// Coverage is how often the interval held the expert's ratio, in the spot checks
// made under one calibration, method and confidence.
type Coverage struct {
	Calibration string  `json:"calibration"`
	Method      string  `json:"method"`
	Confidence  float64 `json:"confidence"`
	Checked     int     `json:"checked"`
	Covered     int     `json:"covered"`

	// Lower and Upper bound Share, by Clopper and Pearson at [CoverageConfidence].
	Share   float64 `json:"coverage"`
	Lower   float64 `json:"lower"`
	Upper   float64 `json:"upper"`
	Finding Finding `json:"finding"`
}

// Finding is where a live figure's interval lies against what was promised.
type Finding string

// The findings.
const (
	Holds     Finding = "holds"
	Undecided Finding = "undecided"
	Short     Finding = "falls-short"
)

// Step is the monitor after one case.
type Step struct {
	ResultID int64   `json:"id"`
	Value    float64 `json:"value"`
	Alarm    bool    `json:"alarm"`
}

// Report is one model's quality over a period.
type Report struct {
	Watched
	Cases   int `json:"cases"`
	Flagged int `json:"flagged"`
	// Unit is how long each of Periods is: a day, week or month.
	Unit    string   `json:"unit"`
	Periods []Period `json:"periods"`
	Counts
	// YearlyLevel is the alarm level for one false alarm a year, at this rate of cases.
	YearlyLevel float64 `json:"level_for_one_false_alarm_a_year"`
	// WrongDecisions has an entry for each calibration and risk that spot checks were drawn under, newest first.
	WrongDecisions []WrongDecisions `json:"wrong_decisions"`
	// Progress is nil for a model that is no longer configured.
	Progress *Progress `json:"progress"`
}

func newReport(model Watched, f Figures) Report {
	r := Report{Watched: model, Counts: f.Counts, Unit: "day", Periods: []Period{}, YearlyLevel: drift.DefaultLevel}
	for i := range r.Coverage {
		r.Coverage[i].judge()
	}
	if len(f.Arrivals) == 0 {
		return r
	}
	days := max(1, f.Arrivals[len(f.Arrivals)-1].Start.Sub(f.Arrivals[0].Start).Hours()/24)
	for _, a := range f.Arrivals {
		r.Cases, r.Flagged = r.Cases+a.Cases, r.Flagged+a.Flagged
	}
	// A rate among a handful of cases is noise, so a quiet site gets longer periods sooner.
	perDay := float64(r.Cases) / days
	if days > 420 || days > 120 && perDay < 1.5 {
		r.Unit = "month"
	} else if days > 60 || days > 21 && perDay < 10 {
		r.Unit = "week"
	}
	start, next := periodAround(f.Arrivals[0].Start, r.Unit)
	r.Periods = append(r.Periods, Period{Start: start})
	for _, a := range f.Arrivals {
		for !a.Start.Before(next) { // a period without cases is shown too
			start, next = periodAround(next, r.Unit)
			r.Periods = append(r.Periods, Period{Start: start})
		}
		last := &r.Periods[len(r.Periods)-1]
		last.Cases, last.Flagged = last.Cases+a.Cases, last.Flagged+a.Flagged
	}
	r.YearlyLevel = drift.LevelFor(365 * perDay)
	return r
}

// periodAround returns the start of the local day, week or month that holds t, and of the next.
func periodAround(t time.Time, unit string) (start, next time.Time) {
	year, month, day := t.Local().Date()
	months, days := 0, 1
	switch unit {
	case "week":
		day, days = day-(int(t.Local().Weekday())+6)%7, 7 // from Monday
	case "month":
		day, months, days = 1, 1, 0
	}
	return midnight(year, month, day), midnight(year, month+time.Month(months), day+days)
}

// midnight is the first instant of a local day, also where the clocks skip 00:00.
func midnight(year int, month time.Month, day int) time.Time {
	t := time.Date(year, month, day, 0, 0, 0, 0, time.Local)
	if t.Hour() == 23 {
		t = t.Add(time.Hour)
	}
	return t
}

func (c *Coverage) judge() {
	bounds := interval.ClopperPearson(c.Covered, c.Checked, CoverageConfidence)
	c.Share, c.Lower, c.Upper, c.Finding = float64(c.Covered)/float64(c.Checked), bounds.Lower, bounds.Upper, Undecided
	if c.Lower >= c.Confidence {
		c.Finding = Holds
	} else if c.Upper < c.Confidence {
		c.Finding = Short
	}
}

// Tally is how many of some results an expert agreed with.
type Tally struct{ Agreed, Of int }

// Agreed tallies the flagged results, or those that were decided automatically.
func (c Counts) Agreed(flagged bool) (t Tally) {
	for _, a := range c.Agreement {
		// Without a ratio there is no side to disagree with.
		if a.Flagged != flagged || a.Model == "" && a.Expert != decision.VerdictUnusable {
			continue
		}
		if t.Of += a.Results; a.Model == a.Expert {
			t.Agreed += a.Results
		}
	}
	return t
}
