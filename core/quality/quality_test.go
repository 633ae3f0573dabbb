package quality_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"carepacs/core/audit"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/pg"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// recount works a model's figures out from what the ledger wrote.
type recount struct {
	cases, flagged, signed, waiting int
	drawn                           map[int64]bool
	// checked has each case's last result that an expert measured.
	checked map[int64]*ledger.Fact
	// first has each case's first result, and seen the cases that an expert has seen.
	first map[int64]*ledger.Fact
	seen  map[int64]bool
	// held says of each measured spot check whether its first interval holds every measurement.
	held      map[int64]bool
	agreement map[quality.Agreement]int
}

func (r *recount) add(f *ledger.Fact) {
	m, v := f.Measurement, f.Standing()
	flagged := m.Decision == decision.Review
	count := func(n *int, holds bool) {
		if holds {
			*n++
		}
	}
	current := !f.Superseded && !f.Retracted
	count(&r.cases, current)
	count(&r.flagged, current && flagged)
	count(&r.signed, flagged && v != nil)
	count(&r.waiting, current && flagged && v == nil)
	if f.Supersedes == 0 {
		r.first[f.CaseID] = f
	}
	if f.SpotCheck {
		if r.drawn[f.CaseID] = true; v != nil {
			r.checked[f.CaseID] = f
		}
		for _, review := range f.Reviews {
			drawn := r.first[f.CaseID].Measurement
			if held, before := r.held[f.CaseID]; drawn.Calibrated {
				r.held[f.CaseID] = (held || !before) && drawn.Lower <= *review.Ratio && *review.Ratio <= drawn.Upper
			}
		}
	}
	if v != nil && !r.seen[f.CaseID] {
		r.seen[f.CaseID] = true
		a := quality.Agreement{Flagged: flagged, Expert: v.Verdict}
		if m.Ratio != nil {
			a.Model = decision.VerdictOf(*m.Ratio, m.Thresholds)
		}
		if a.Expert == "" {
			a.Expert = decision.VerdictOf(*v.Ratio, m.Thresholds)
		}
		r.agreement[a]++
	}
}

func TestFiguresAndCohortMatchAPlainRecomputation(t *testing.T) {
	t.Parallel()
	l := ledger.New(t, pg.Store(t))
	kidney := l.Model("kidney", "tkr-kits", 30, 0.15, 0.45)
	want := recount{drawn: map[int64]bool{}, checked: map[int64]*ledger.Fact{}, agreement: map[quality.Agreement]int{},
		first: map[int64]*ledger.Fact{}, seen: map[int64]bool{}, held: map[int64]bool{}}
	for _, f := range l.Fill(240, kidney, kidney, kidney, l.Model("new", "ctr-brats", 0)) {
		if f.Model == "kidney" {
			want.add(f)
		}
	}
	reports := must((&quality.Service{Store: l.Store, Configured: []quality.Model{{Name: "idle"}}}).Reports(t.Context(), audit.Filter{}))
	idle, got, uncalibrated := reports[0], reports[1], reports[2]
	if idle.Cases != 0 || uncalibrated.Drift != nil || len(uncalibrated.Coverage) != 0 || uncalibrated.SpotChecks.LeftOut == 0 {
		t.Errorf("a model without cases or intervals has figures: %+v, %+v", idle, uncalibrated)
	}

	var inPeriods, inHistogram, checked, covered int
	for _, p := range got.Periods {
		inPeriods += p.Cases
	}
	for _, n := range got.Waits.Histogram {
		inHistogram += n
	}
	if g, w := fmt.Sprint(got.Cases, inPeriods, got.Flagged, got.Waits.Signed, inHistogram, got.Waits.Waiting, got.SpotChecks.Drawn, got.Unit),
		fmt.Sprint(want.cases, want.cases, want.flagged, want.signed, want.signed, want.waiting, len(want.drawn), "week"); g != w {
		t.Errorf("got %s, want %s", g, w)
	}
	agreement := map[quality.Agreement]int{}
	for _, a := range got.Agreement {
		agreement[quality.Agreement{Flagged: a.Flagged, Model: a.Model, Expert: a.Expert}] = a.Results
	}
	if !maps.Equal(agreement, want.agreement) {
		t.Errorf("agreement: got %v, want %v", agreement, want.agreement)
	}

	cases, temperature, err := quality.SpotCheckCohort(t.Context(), l.Store, audit.Filter{Model: "kidney"}, kidney.Settings.Profile)
	if err != nil || temperature != 1 || len(cases) != len(want.drawn) {
		t.Fatalf("%d cases of %d drawn, at temperature %v: %v", len(cases), len(want.drawn), temperature, err)
	}
	cases = slices.DeleteFunc(cases, func(c cohort.Case) bool { return c.Unusable != "" || c.DenominatorML == 0 })
	for id, f := range want.checked {
		if v, m := f.Standing(), f.Measurement; m.Calibrated {
			checked++
			if !slices.ContainsFunc(cases, func(c cohort.Case) bool {
				return c.Name == fmt.Sprint("case-", id) && c.TrueNumeratorML == *v.NumeratorML && c.DenominatorML == *m.DenominatorML && c.SquaredError == *m.SquaredError
			}) {
				t.Errorf("case %d is not in the cohort with its numbers", id)
			}
		}
	}
	for _, held := range want.held {
		if held {
			covered++
		}
	}
	if c := got.Coverage[0]; c.Checked != len(want.held) || c.Covered != covered || len(cases) != checked || covered == c.Checked || c.Confidence != 0.68 {
		t.Errorf("got %+v and %d cases, want %d of %d", c, len(cases), covered, checked)
	}
	cases, _, _ = quality.SpotCheckCohort(t.Context(), l.Store, audit.Filter{Model: "new"}, kidney.Settings.Profile)
	if slices.ContainsFunc(cases, func(c cohort.Case) bool { return c.Unusable == "" }) {
		t.Error("another profile's spot checks were taken")
	}
}

func TestCoverageIsJudgedByItsInterval(t *testing.T) {
	t.Parallel()
	l := ledger.New(t, pg.Store(t))
	// Clopper-Pearson at 95%: 10 of 10 gives 0.692 to 1, 9 of 9 gives 0.664 to 1, and 3 of 10 gives 0.067 to 0.652.
	for want, counts := range map[quality.Finding][2]int{quality.Holds: {10, 10}, quality.Undecided: {9, 9}, quality.Short: {3, 10}} {
		m := l.Model(string(want), "ntr-brats", 30)
		for i := range counts[1] + 5 {
			c, ratio := l.Case(m), 0.25
			if i >= counts[0] {
				ratio = 0.99
			}
			// The last five are reviewed for their own sake, and must not count.
			l.Measure(&c, m, cohort.Volumes{NumeratorML: 20, DenominatorML: 80}, i < counts[1])
			l.Review(&c, record.Review{Reviewer: "reader1", Ratio: &ratio})
		}
		got := must((&quality.Service{Store: l.Store}).Reports(t.Context(), audit.Filter{Model: m.Name}))[0].Coverage[0]
		if got.Finding != want || got.Covered != counts[0] || got.Checked != counts[1] {
			t.Errorf("%v: %+v", counts, got)
		}
	}
	service := quality.Service{Store: l.Store}
	if err := service.Acknowledge(t.Context(), "admin", "hold", ""); err == nil || !strings.Contains(err.Error(), "did you mean holds") {
		t.Errorf("an unknown model: %v", err)
	}
	if err := service.Acknowledge(t.Context(), "admin", "holds", ""); !errors.Is(err, record.ErrState) {
		t.Errorf("without an alarm: %v", err)
	}
}
