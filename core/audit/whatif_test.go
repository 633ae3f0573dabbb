package audit_test

import (
	"errors"
	"io"
	"net/url"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/export"
	"carepacs/core/audit"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/internal/rig/ledger"
)

func TestWhatIfMatchesMeasuringUnderThoseSettingsAndStoresNothing(t *testing.T) {
	t.Parallel()
	l, models, facts := filled(t, 80)
	results, before := audit.Results{Store: l.Store}, must(audit.Verify(t.Context(), l.Store))
	suppose := func(text string) (sum audit.Consequences, changes []audit.Change) {
		sum = must(results.WhatIf(t.Context(), "a", must(audit.ParseSupposition(must(url.ParseQuery(text)))),
			func(c audit.Change) error { changes = append(changes, c); return nil }))
		return sum, changes
	}
	for text, alter := range map[string]func(*measure.Settings){
		"threshold=0.4":                 func(s *measure.Settings) { s.Thresholds = []float64{0.4} },
		"threshold=0,5&threshold=0.1":   func(s *measure.Settings) { s.Thresholds = []float64{0.1, 0.5} },
		"confidence=0.9":                func(s *measure.Settings) { s.Confidence = 0.9 },
		"confidence=0.99":               func(s *measure.Settings) { s.Confidence = 0.99 },
		"method=arcsine&confidence=0.8": func(s *measure.Settings) { s.Method, s.Confidence = "arcsine", 0.8 },
	} {
		measurers := map[string]*measure.Measurer{}
		for _, m := range models {
			alter(&m.Settings)
			measurers[m.Name] = must(measure.New(m.Settings))
		}
		sum, changes := suppose(text)
		if sum.Examined != len(facts) || sum.Changed != len(changes) || sum.Changed == 0 {
			t.Errorf("%s: %+v", text, sum)
		}
		for _, f := range facts {
			want := measurers[f.Model].Assess(f.Totals, f.Imposed...)
			i := slices.IndexFunc(changes, func(c audit.Change) bool { return c.ID == f.ID })
			if (i >= 0) != (want.Decision != f.Measurement.Decision) || i >= 0 && (changes[i].WouldBe.Decision != want.Decision || changes[i].WouldBe.Upper != want.Upper) {
				t.Errorf("%s: result %d was %s and would be %s, but is change %d", text, f.ID, f.Measurement.Decision, want.Decision, i)
			}
		}
	}
	if sum, _ := suppose("method=care-vbias&confidence=0.68"); sum.Changed != 0 {
		t.Errorf("the same settings changed decisions: %+v", sum)
	}
	if sum, _ := suppose("method=care-ece&model=brain"); sum.Examined != 0 || len(sum.LeftOut) != 1 {
		t.Errorf("a calibration without ECE served care-ece: %+v", sum)
	}
	if after := must(audit.Verify(t.Context(), l.Store)); after.Head != before.Head || after.Snapshots != before.Snapshots {
		t.Error("something was stored")
	}
	for _, text := range []string{"model=brain", "method=bootstrap", "confidence=90", "threshold=1"} {
		if _, err := audit.ParseSupposition(must(url.ParseQuery(text))); !errors.As(err, new(*audit.RequestError)) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func entries(t *testing.T, l *ledger.Ledger, text string) []record.Entry {
	return must(audit.Results{Store: l.Store}.EntryPage(t.Context(), "reader", must(audit.ParseEntryQuery(must(url.ParseQuery(text)))))).Entries
}

func TestWhatShowsPatientsIsNotedWithoutTheirIdentifiers(t *testing.T) {
	t.Parallel()
	l, _, _ := filled(t, 6)
	results := audit.Results{Store: l.Store}
	must(results.Page(t.Context(), "asker", query("patient=SYN0002")))
	must(results.Page(t.Context(), "asker", query("model=Synthetic^Patient")))
	must(0, results.Export(t.Context(), "asker", query("model=brain"), export.CSV(), nil, io.Discard))

	var got []string
	for _, e := range entries(t, l, "actor=asker") {
		got = append(got, strings.Join([]string{string(e.Action), e.Subject, e.Detail, string(rune('0' + e.CaseID))}, "|"))
	}
	if want := []string{"query||patient=(given)|2", "query||patient=(given)|3", "export|csv|model=brain|0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if n := len(entries(t, l, "patient=SYN0002&action=query&limit=1")); n != 1 || len(entries(t, l, "actor=reader")) == 0 {
		t.Errorf("asking the log after a patient gave %d entries, or was not noted", n)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("from=2026-01&to=2026-03-04 10:00 01:00&overlaps=0,1;0,2&decision=below,above&calibration=abcdef")
	f.Add("threshold=0.3&confidence=0,9&method=cqr&patient=x")
	f.Add("new_name=A^B=C&new_birth_date=1970-01-01&new_sex=f")
	f.Fuzz(func(t *testing.T, text string) {
		values, _ := url.ParseQuery(text)
		q, queryErr := audit.ParseQuery(values)
		_, supposedErr := audit.ParseSupposition(values)
		_, entryErr := audit.ParseEntryQuery(values)
		_, correctionErr := audit.ParseCorrection(values)
		_, headErr := audit.ParseHeads([]string{text})
		for _, err := range []error{queryErr, supposedErr, entryErr, correctionErr, headErr} {
			if err != nil && !errors.As(err, new(*audit.RequestError)) {
				t.Errorf("%v is not the asker's mistake", err)
			}
		}
		if o := q.Overlaps; queryErr == nil && (q.Limit < 0 || o != nil && !(0 <= o[0] && o[0] <= o[1] && o[1] <= 1)) {
			t.Errorf("taken: %+v", q)
		}
	})
}
