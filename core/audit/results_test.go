package audit_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/export"
	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/pg"
)

type fact = *ledger.Fact

// filled returns a ledger with three models' cases, of which the last has no calibration.
func filled(t testing.TB, cases int) (*ledger.Ledger, []ledger.Model, []fact) {
	l := ledger.New(t, pg.Store(t))
	models := []ledger.Model{l.Model("brain", "ntr-brats", 40), l.Model("kidney", "tkr-kits", 30, 0.15, 0.45), l.Model("new", "ctr-brats", 0)}
	return l, models, l.Fill(cases, models[0], models[1], models[0], models[1], models[2])
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func query(text string) audit.Query { return must(audit.ParseQuery(must(url.ParseQuery(text)))) }

func disagreed(f fact) bool {
	v, m := f.Standing(), f.Measurement
	if v == nil || v.Verdict == decision.VerdictUnusable || m.Ratio == nil {
		return v != nil && v.Verdict == decision.VerdictUnusable
	}
	side := v.Verdict
	if side == "" {
		side = decision.VerdictOf(*v.Ratio, m.Thresholds)
	}
	return side != decision.VerdictOf(*m.Ratio, m.Thresholds)
}

func TestEachFilterMatchesAPlainRecomputation(t *testing.T) {
	t.Parallel()
	l, models, facts := filled(t, 250)
	results := audit.Results{Store: l.Store}
	some := facts[slices.IndexFunc(facts, func(f fact) bool { return f.Measurement.Lower > 0.1 && f.ID > 20 })]
	low, high, at := some.Measurement.Lower, some.Measurement.Upper, some.ReceivedAt
	hash := models[1].Settings.Calibration.Hash()
	width := func(f fact) float64 { return f.Measurement.Upper - f.Measurement.Lower }
	meets := func(a, b float64) func(fact) bool {
		return func(f fact) bool { return f.Measurement.Lower <= b && a <= f.Measurement.Upper }
	}
	day := func(f fact) string { return f.ReceivedAt.Local().Format(time.DateOnly) }
	flagged := func(f fact) bool { return f.Measurement.Decision == decision.Review }

	for text, holds := range map[string]func(fact) bool{
		"patient=&model=&disagreed=false":              func(fact) bool { return true },
		"from=2025-02-01":                              func(f fact) bool { return day(f) >= "2025-02-01" },
		"to=2025-01-20":                                func(f fact) bool { return day(f) <= "2025-01-20" },
		"from=2025-02&to=2025-02":                      func(f fact) bool { return day(f)[:7] == "2025-02" },
		"from=" + at.Format(time.RFC3339):              func(f fact) bool { return !f.ReceivedAt.Before(at) },
		"to=" + at.Format("2006-01-02T15:04:05+00:00"): func(f fact) bool { return !f.ReceivedAt.After(at) },
		fmt.Sprint("id=", some.ID):                     func(f fact) bool { return f == some },
		fmt.Sprint("case=", some.CaseID):               func(f fact) bool { return f.CaseID == some.CaseID },
		"patient=SYN0002":                              func(f fact) bool { return f.Case.Identity.PatientID == "SYN0002" },
		"study=2.25.77001":                             func(f fact) bool { return f.Case.Identity.StudyUID == "2.25.77001" },
		"biomarker=tkr":                                func(f fact) bool { return f.Measurement.Biomarker == "TKR" },
		"model=brain":                                  func(f fact) bool { return f.Model == "brain" },
		"calibration=" + hash:                          func(f fact) bool { return f.Measurement.Calibration == hash },
		"calibration=" + hash[7:15]:                    func(f fact) bool { return f.Measurement.Calibration == hash },
		"decision=review":                              flagged,
		"decision=between":                             func(f fact) bool { return f.Measurement.Decision == decision.Between },
		"decision=Below,above&decision=between":        func(f fact) bool { return !flagged(f) },
		"reason=conflict":                              func(f fact) bool { return slices.Contains(f.Measurement.Reasons, decision.Conflict) },
		"reviewer=Reader2": func(f fact) bool {
			return slices.ContainsFunc(f.Reviews, func(v record.Review) bool { return v.Reviewer == "reader2" })
		},
		"contains=0,25":                          meets(0.25, 0.25),
		"contains=0":                             meets(0, 0),
		fmt.Sprint("contains=", low):             meets(low, low),
		fmt.Sprint("contains=", high):            meets(high, high),
		"overlaps=0.5,0.6":                       meets(0.5, 0.6),
		fmt.Sprint("overlaps=0,", low):           meets(0, low),
		fmt.Sprint("overlaps=", high, ",", high): meets(high, high),
		fmt.Sprint("min_width=", width(some)):    func(f fact) bool { return width(f) >= width(some) },
		fmt.Sprint("max_width=", width(some)):    func(f fact) bool { return width(f) <= width(some) },
		"automatic=true":                         func(f fact) bool { return !flagged(f) },
		"disagreed=true":                         disagreed,
		"spot_check=true":                        func(f fact) bool { return f.SpotCheck },
		"current=true":                           func(f fact) bool { return !f.Superseded && !f.Retracted },
		"retracted=true":                         func(f fact) bool { return f.Retracted },
		"model=brain&decision=review&to=2025-02": func(f fact) bool { return f.Model == "brain" && flagged(f) && day(f) < "2025-03" },
		"missed=true": func(f fact) bool {
			v := f.Standing()
			return v != nil && v.Ratio != nil && !meets(*v.Ratio, *v.Ratio)(f)
		},
	} {
		q := query(text)
		matching := slices.DeleteFunc(slices.Clone(facts), func(f fact) bool { return !holds(f) })
		if q.ByReceipt() {
			slices.SortStableFunc(matching, func(a, b fact) int { return a.ReceivedAt.Compare(b.ReceivedAt) })
		}
		var want []int64
		for _, f := range matching {
			want = append(want, f.ID)
		}
		if len(want) == 0 {
			t.Errorf("%s: no result should match, so it tests nothing", text)
		}
		for _, order := range []string{"", "&newest_first=true"} {
			if got := pagedIDs(t, results, text+order); !slices.Equal(got, want) {
				t.Errorf("%s%s:\n got %v\nwant %v", text, order, got, want)
			}
			slices.Reverse(want)
		}
	}
	for _, text := range []string{"patient=SYN000", "patient=%25", "model=x'%3B--", "calibration=abcdef", "to=2024"} {
		if got := pagedIDs(t, results, text); got != nil {
			t.Errorf("%s found %v", text, got)
		}
	}

	for i, row := range must(results.Page(t.Context(), "a", query("limit=1000"))).Results {
		f, v := facts[i], facts[i].Standing()
		if row.Retracted != f.Retracted || (row.SupersededBy != nil) != f.Superseded || row.Disagreed != disagreed(f) ||
			row.Reviewed != (v != nil && v.Verdict != "") || v != nil && (row.Reviewer != v.Reviewer || row.Verdict != v.Verdict) ||
			row.PatientID != f.Case.Identity.PatientID || row.Case != f.Case.Name || row.Lower != f.Measurement.Lower {
			t.Errorf("the row %+v is not the result %+v", row, f)
		}
	}
}

func pagedIDs(t *testing.T, results audit.Results, text string) (ids []int64) {
	for cursor := ""; ; {
		page := must(results.Page(t.Context(), "auditor", query(text+"&limit=67&cursor="+cursor)))
		for _, row := range page.Results {
			ids = append(ids, row.ID)
		}
		if page.NextCursor == nil {
			return ids
		}
		cursor = *page.NextCursor
	}
}

func TestAMistakenQueryIsRefusedWithItsCure(t *testing.T) {
	for text, want := range map[string]string{
		"patiet=1": "did you mean patient?", "decision=revuew": "did you mean review?", "contains=25": "as 0.25",
		"contains=NaN": "not a number", "overlaps=0.3,0.2": "swap", "overlaps=0,2,0,3": "two numbers", "from=03/04/2026": "2026-03-31",
		"from=2026-02-30": "not a date", "from=2026-02&to=2026-01": "swap", "min_width=0.5&max_width=0.1": "swap", "limit=0": "from 1",
		"cursor=x": "whole number", "patient=a&patient=b": "more than once", "patient=%00": "UTF-8", "model=%ff": "UTF-8",
		"calibration=abc": "6 hexadecimal", "disagreed=maybe": "true nor false",
	} {
		_, err := audit.ParseQuery(must(url.ParseQuery(text)))
		if !errors.As(err, new(*audit.RequestError)) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestPseudonymsHideEveryIdentifier(t *testing.T) {
	t.Parallel()
	l, _, facts := filled(t, 30)
	exported := func(key string) (string, []audit.Row) {
		var out bytes.Buffer
		if err := (audit.Results{Store: l.Store}).Export(t.Context(), "a", audit.Query{}, export.JSONLines(), must(audit.NewPseudonyms(key)), &out); err != nil {
			t.Fatal(err)
		}
		var rows []audit.Row
		for line := range bytes.Lines(out.Bytes()) {
			rows = append(rows, audit.Row{})
			must(0, json.Unmarshal(line, &rows[len(rows)-1]))
		}
		return out.String(), rows
	}
	text, rows := exported("a key of some length")
	for _, identifier := range []string{"SYN0", "Synthetic", "2.25.77001", "2.25.88001", `"ACC`, "reader1", `"2025010`, facts[0].Inputs[0].Hash} {
		if strings.Contains(text, identifier) {
			t.Errorf("the export holds %s", identifier)
		}
	}
	for i, a := range rows {
		for j, b := range rows {
			if same := facts[i].Case.Identity.PatientID == facts[j].Case.Identity.PatientID; same != (a.PatientID == b.PatientID) {
				t.Errorf("results %d and %d have the pseudonyms %s and %s", a.ID, b.ID, a.PatientID, b.PatientID)
			}
		}
		if !study.ValidUID(a.StudyUID) || !study.ValidUID(a.SourceUID) {
			t.Errorf("%s or %s is no UID", a.StudyUID, a.SourceUID)
		}
	}
	if again, _ := exported("a key of some length\r\n"); again != text || len(rows) != len(facts) {
		t.Error("one key gave two exports, or rows are missing")
	}
	if _, other := exported("another key of some length"); other[0].PatientID == rows[0].PatientID || other[0].StudyUID == rows[0].StudyUID {
		t.Error("two keys gave one pseudonym")
	}
	if _, err := audit.NewPseudonyms("short"); err == nil {
		t.Error("a short key was taken")
	}
}
