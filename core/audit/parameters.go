package audit

import (
	"slices"

	"carepacs/core/decision"
)

// QueryParameters lists what [ParseQuery] reads.
func QueryParameters() []Parameter { return new(Query).parameters() }

func (q *Query) parameters() []Parameter {
	return append(q.Filter.parameters(),
		Parameter{Name: "newest_first", Help: "start with the latest result", set: to(&q.NewestFirst, parseSwitch)},
		Parameter{Name: "limit", Value: "N", Help: "at most N results", set: to(&q.Limit, parseCount[int])},
		Parameter{Name: "cursor", Value: "ID", Help: "go on after the result ID, the last of the page before", set: to(&q.After, parseCount[int64])},
	)
}

func (f *Filter) parameters() []Parameter {
	return []Parameter{
		{Name: "from", Value: "TIME", Help: "received at TIME or later: 2026, 2026-03, 2026-03-31 or RFC 3339", set: to(&f.From, parseStart)},
		{Name: "to", Value: "TIME", Help: "received at TIME or earlier; a day, month or year counts whole", set: to(&f.Before, parseEnd)},
		{Name: "id", Value: "ID", Help: "the result with this ID", set: to(&f.ResultID, parseCount[int64])},
		{Name: "case", Value: "ID", Help: "the results of the case with this ID", set: to(&f.CaseID, parseCount[int64])},
		{Name: "patient", Value: "ID", Help: "with exactly this patient ID", private: true, set: to(&f.Patient, parseText)},
		{Name: "study", Value: "UID", Help: "in the study with this UID", private: true, set: to(&f.Study, parseText)},
		{Name: "biomarker", Value: "NAME", Help: "of the biomarker NAME, such as NTR", set: to(&f.Biomarker, parseText)},
		{Name: "model", Value: "NAME", Help: "of the model with this NAME in the configuration", set: to(&f.Model, parseText)},
		{Name: "calibration", Value: "HASH", Help: "under the calibration whose HASH begins so", set: to(&f.Calibration, parseHash)},
		{Name: "decision", Value: "LIST", Help: "with a decision in the LIST: below, above, between, review", several: true, set: among(&f.Decisions, decision.Decisions())},
		{Name: "reason", Value: "LIST", Help: "sent to review for a reason in the LIST, such as drift", several: true, set: among(&f.Reasons, decision.Reasons())},
		{Name: "reviewer", Value: "NAME", Help: "reviewed by the account NAME", set: to(&f.Reviewer, parseText)},
		{Name: "contains", Value: "VALUE", Help: "whose interval holds VALUE", set: to(&f.Contains, parseRatio)},
		{Name: "overlaps", Value: "LOW,HIGH", Help: "whose interval meets LOW,HIGH", set: to(&f.Overlaps, parseRange)},
		{Name: "min_width", Value: "WIDTH", Help: "whose interval is at least WIDTH wide", set: to(&f.MinWidth, parseRatio)},
		{Name: "max_width", Value: "WIDTH", Help: "whose interval is at most WIDTH wide", set: to(&f.MaxWidth, parseRatio)},
		{Name: "automatic", Help: "decided by the service, and signed by no one", set: to(&f.Automatic, parseSwitch)},
		{Name: "disagreed", Help: "where an expert chose another side than the ratio's, or found it unusable", set: to(&f.Disagreed, parseSwitch)},
		{Name: "missed", Help: "where an expert's ratio lies outside the interval", set: to(&f.Missed, parseSwitch)},
		{Name: "spot_check", Help: "drawn for a spot check", set: to(&f.SpotCheck, parseSwitch)},
		{Name: "current", Help: "neither superseded nor retracted", set: to(&f.Current, parseSwitch)},
		{Name: "retracted", Help: "withdrawn by an admin", set: to(&f.Retracted, parseSwitch)},
	}
}

// ParseQuery reads a query. An empty value counts as none, as a form sends it,
// and an unknown name is a [*RequestError], since it would widen the answer.
func ParseQuery(values map[string][]string) (q Query, err error) {
	if q.words, err = parse(q.parameters(), values); err != nil {
		return q, err
	}
	return q, q.check()
}

// ScopeParameters lists what [ParseScope] reads.
func ScopeParameters() []Parameter { return new(Filter).scopeParameters() }

func (f *Filter) scopeParameters() []Parameter {
	return slices.DeleteFunc(f.parameters(), func(p Parameter) bool { return p.Name != "model" && p.Name != "from" && p.Name != "to" })
}

// ParseScope reads a filter that has only a model and a period, and so picks no
// case by its outcome.
func ParseScope(values map[string][]string) (f Filter, err error) {
	if f.words, err = parse(f.scopeParameters(), values); err != nil {
		return f, err
	}
	return f, f.check()
}

// RemeasureParameters lists what [ParseRemeasure] reads.
func RemeasureParameters() []Parameter { return new(Filter).remeasureParameters() }

func (f *Filter) remeasureParameters() []Parameter {
	return slices.DeleteFunc(f.parameters(), func(p Parameter) bool {
		return !slices.Contains([]string{"model", "calibration", "from", "to"}, p.Name)
	})
}

// ParseRemeasure reads a filter for the current results of a model, a calibration or a
// period. Without any of those it returns the zero filter.
func ParseRemeasure(values map[string][]string) (f Filter, err error) {
	if f.words, err = parse(f.remeasureParameters(), values); err != nil {
		return f, err
	}
	f.Current = len(f.words) > 0
	return f, f.check()
}
