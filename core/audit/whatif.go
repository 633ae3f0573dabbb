package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/interval"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/risk"
	"carepacs/core/typed"
)

// A Supposition is other settings for some stored results. What it leaves unset
// stays as it was for each.
type Supposition struct {
	Filter
	Thresholds []float64
	Confidence float64
	Method     string
	Limits     risk.Limits
}

// SuppositionParameters lists what [ParseSupposition] reads.
func SuppositionParameters() []Parameter { return new(Supposition).parameters() }

func (s *Supposition) parameters() []Parameter {
	return append([]Parameter{
		{Name: "threshold", Value: "T", Help: "suppose the threshold T; give it again for several", repeats: true, set: s.addThreshold},
		{Name: "confidence", Value: "C", Help: "suppose the confidence C, such as 0.9", set: to(&s.Confidence, parseConfidence)},
		{Name: "method", Value: "M", Help: "suppose the method M: " + interval.Names(interval.Clinical()), set: to(&s.Method, parseMethod)},
		{Name: "risk", Value: "R", Help: "suppose that at most the share R of all cases may be decided wrongly, such as 0.02", set: s.limit(&s.Limits.Risk)},
		{Name: "miss", Value: "M", Help: "suppose that at most the share M of the cases truly above may be decided below", set: s.limit(&s.Limits.Miss)},
		{Name: "assurance", Value: "G", Help: "suppose that the risk and the miss must hold with the chance G, such as 0.9", set: s.limit(&s.Limits.Assurance)},
	}, s.Filter.parameters()...)
}

func (s *Supposition) addThreshold(text string) error {
	value, err := typed.Number(text)
	if err == nil {
		s.Thresholds, err = decision.Thresholds(append(s.Thresholds, value))
	}
	return err
}

// limit returns the function that reads one field of the supposition's limits.
func (s *Supposition) limit(field *float64) func(string) error {
	return func(text string) (err error) {
		if *field, err = typed.Number(text); err != nil {
			return err
		}
		if *field == 0 {
			return errors.New("it must be over 0")
		}
		return s.Limits.CheckRanges()
	}
}

func parseConfidence(text string) (float64, error) {
	value, err := typed.Number(text)
	if err != nil {
		return 0, err
	}
	return value, interval.Level{Confidence: value}.Validate()
}

func parseMethod(text string) (string, error) {
	method := strings.ToLower(text)
	return method, interval.Method(method).CheckClinical()
}

// ParseSupposition reads a filter, and at least one setting to suppose.
func ParseSupposition(values map[string][]string) (s Supposition, err error) {
	if s.words, err = parse(s.parameters(), values); err != nil {
		return s, err
	}
	if s.Thresholds == nil && s.Confidence == 0 && s.Method == "" && s.Limits == (risk.Limits{}) {
		return s, &RequestError{"threshold", "there is nothing to suppose: give a threshold, a confidence or a method, or a risk"}
	}
	return s, s.check()
}

func (s *Supposition) alter(settings *measure.Settings) {
	if s.Thresholds != nil {
		settings.Thresholds = s.Thresholds
	}
	settings.Confidence, settings.Method = cmp.Or(s.Confidence, settings.Confidence), cmp.Or(s.Method, settings.Method)
	settings.Risk, settings.Miss = cmp.Or(s.Limits.Risk, settings.Risk), cmp.Or(s.Limits.Miss, settings.Miss)
	settings.Assurance = cmp.Or(s.Limits.Assurance, settings.Assurance)
	if settings.Validate() != nil { // a fixed α need not suit the new method or confidence
		settings.Alpha = 0
	}
}

// An Outcome is a decision and what it rests on.
type Outcome struct {
	Decision   decision.Decision `json:"decision"`
	Reasons    []decision.Reason `json:"reasons"`
	Lower      float64           `json:"lower"`
	Upper      float64           `json:"upper"`
	Thresholds []float64         `json:"thresholds"`
	Confidence float64           `json:"confidence"`
	Method     string            `json:"method"`
	*measure.RiskBand
}

func outcomeOf(r measure.Result) Outcome {
	return Outcome{r.Decision, r.Reasons, r.Lower, r.Upper, r.Thresholds, r.Confidence, r.Method, r.RiskBand}
}

// A Change is a result that would have been decided otherwise. It names no patient.
type Change struct {
	ID        int64    `json:"id"`
	CaseID    int64    `json:"case_id"`
	Model     string   `json:"model"`
	Biomarker string   `json:"biomarker"`
	Ratio     *float64 `json:"ratio"`
	Standing  string   `json:"standing"`
	Was       Outcome  `json:"was"`
	WouldBe   Outcome  `json:"would_be"`
}

// A Shift counts the results that would go from one decision to another.
type Shift struct {
	From    decision.Decision `json:"from"`
	To      decision.Decision `json:"to"`
	Results int               `json:"results"`
}

// Consequences sum up a supposition.
type Consequences struct {
	Examined int     `json:"examined"`
	Changed  int     `json:"changed"`
	Shifts   []Shift `json:"shifts"`
	// LeftOut counts, by cause, the results that the supposed settings cannot be applied to.
	LeftOut map[string]int `json:"left_out"`
}

// WhatIf decides stored results again, from their sums and their own
// calibrations, and hands each change to found. It stores nothing, unless it is
// asked about a patient by name, which is then noted like any query.
func (r Results) WhatIf(ctx context.Context, actor string, s Supposition, found func(Change) error) (Consequences, error) {
	sum, recall := Consequences{Shifts: []Shift{}, LeftOut: map[string]int{}}, Recall{Store: r.Store, alter: s.alter}
	err := Walk(ctx, r.Store, Query{Filter: s.Filter}, func(batch []Stored) error {
		if s.Patient != "" || s.Study != "" {
			if err := r.recordAccess(ctx, record.Entry{Actor: actor, Action: actionQuery, Subject: "what-if"}, s.Filter, batch); err != nil {
				return err
			}
		}
		for i := range batch {
			if err := sum.add(ctx, &recall, &batch[i], found); err != nil {
				return err
			}
		}
		return nil
	})
	slices.SortFunc(sum.Shifts, func(a, b Shift) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	return sum, err
}

func (c *Consequences) add(ctx context.Context, recall *Recall, stored *Stored, found func(Change) error) error {
	result := &stored.Result
	measurer, err := recall.Measurer(ctx, result)
	if errors.As(err, new(settingsError)) {
		c.LeftOut[fmt.Sprintf("model %s: %v", result.Model, err)]++
		return nil
	} else if err != nil {
		return err
	}
	c.Examined++
	was, would := result.Measurement, measurer.Assess(result.Totals, result.Imposed...)
	if was.Decision == would.Decision {
		return nil
	}
	c.Changed++
	i := slices.IndexFunc(c.Shifts, func(s Shift) bool { return s.From == was.Decision && s.To == would.Decision })
	if i < 0 {
		i, c.Shifts = len(c.Shifts), append(c.Shifts, Shift{From: was.Decision, To: would.Decision})
	}
	c.Shifts[i].Results++
	row := stored.Row()
	return found(Change{result.ID, result.CaseID, result.Model, was.Biomarker, was.Ratio, row.Standing(), outcomeOf(was), outcomeOf(would)})
}
