package postgres_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/core/risk"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/pg"
	"carepacs/storage/postgres"
)

// A history changes cases at random, in every way that the quality figures depend on.
type history struct {
	*ledger.Ledger
	t      *testing.T
	random *rand.Rand
	// settings are those that the model "m" has had, and the last is another model's.
	settings []ledger.Model
	cases    []*record.Case
}

func newHistory(t *testing.T) *history {
	l, limits := ledger.New(t, pg.Store(t)), risk.Limits{Risk: 0.05}
	manyThresholds := []float64{0.25}
	for i := range 12 {
		manyThresholds = append(manyThresholds, 0.9+float64(i+1)/997)
	}
	usual := l.WithLimits(l.Model("m", "ntr-brats", 60), limits)
	return &history{Ledger: l, t: t, random: rand.New(rand.NewPCG(5, 6)), settings: []ledger.Model{
		usual, usual, usual, l.WithLimits(usual, risk.Limits{}), l.WithLimits(usual, risk.Limits{Risk: 0.001}), l.Model("m", "ntr-brats", 0),
		l.WithLimits(l.Model("m", "ntr-brats", 60, 0.15, 0.45), limits), l.WithLimits(l.Model("m", "ntr-brats", 60, manyThresholds...), limits),
		l.WithLimits(l.Model("m", "ctr-brats", 60), limits), l.WithLimits(l.Model("other", "ntr-brats", 60), limits),
	}}
}

func (h *history) oneIn(n int) bool { return h.random.IntN(n) == 0 }

func (h *history) measure(c *record.Case, m ledger.Model) {
	var imposed []decision.Reason
	volumes := h.Volumes()
	if h.oneIn(5) {
		imposed = []decision.Reason{decision.MissingSegment}
	} else if h.oneIn(20) {
		volumes.NumeratorML, volumes.DenominatorML = 0, 0
	}
	h.Measure(c, m, volumes, !h.oneIn(3), imposed...)
}

// add adds a case, of a new scan or of an earlier case's.
func (h *history) add(sameScan *record.Case) *record.Case {
	m := h.settings[h.random.IntN(len(h.settings))]
	c := h.Case(m)
	if sameScan != nil {
		c.Identity = sameScan.Identity
	}
	h.measure(&c, m)
	h.cases = append(h.cases, &c)
	return &c
}

func (h *history) step() {
	ctx := h.t.Context()
	if len(h.cases) == 0 || h.oneIn(4) {
		h.add(nil)
		return
	}
	c := h.cases[max(0, len(h.cases)-1-h.random.IntN(6))]
	switch event := h.random.IntN(20); {
	case c.Erased:
	case event < 3 && c.Model == "m", c.State == record.Retracted && c.Model == "m":
		h.measure(c, h.settings[h.random.IntN(len(h.settings)-1)])
	case c.SupersededBy != 0 && event < 5 && c.State != record.Retracted:
		c.State, c.SupersededBy = record.Measured, 0
		check(h.t, h.Store.SaveCase(ctx, *c))
	case event < 6:
		if second := h.add(c); h.oneIn(2) && c.State == record.Measured {
			c.State, c.SupersededBy, c.AwaitingReview = record.Superseded, second.ID, false
			check(h.t, h.Store.SaveCase(ctx, *c))
		}
	case event < 8 && c.State != record.Retracted:
		retraction := record.Retraction{CaseID: c.ID, ResultID: c.ResultID, Actor: "admin", Reason: "synthetic"}
		if h.oneIn(2) {
			retraction.Misfiled = record.WrongPatient
		}
		c.State, c.AwaitingReview = record.Retracted, false
		check(h.t, h.Store.AppendRetraction(ctx, &retraction))
		check(h.t, h.Store.SaveCase(ctx, *c))
	case event < 9:
		_, err := audit.Patients{Store: h.Store}.Erase(ctx, "admin", audit.Whom{CaseIDs: []int64{c.ID}}, true)
		check(h.t, err)
		c.Erased = true
	default:
		v := record.Review{Reviewer: "reader1"}
		if !h.oneIn(3) {
			v.Verdict, v.Amends = decision.Verdicts(true)[h.random.IntN(4)], c.ReviewID
		}
		if ratio := 0.6 * h.random.Float64(); v.Verdict == "" || v.Verdict != decision.VerdictUnusable && h.oneIn(2) {
			v.Ratio, v.NumeratorML, v.DenominatorML = &ratio, new(50*ratio), new(50.0)
		}
		h.Review(c, v)
	}
}

// compareWithPlain requires the store's reports and candidates to be those of a plain reading, and returns the reports.
func compareWithPlain(tb testing.TB, store *postgres.Store, scope audit.Filter, settings measure.Settings) []quality.Report {
	tb.Helper()
	ctx, plain := tb.Context(), postgres.Plain{Store: store}
	configured := map[string]measure.Settings{scope.Model: settings}
	got, err := (&quality.Service{Store: store, Settings: configured}).Reports(ctx, scope)
	check(tb, err)
	want, err := (&quality.Service{Store: plain, Settings: configured}).Reports(ctx, scope)
	check(tb, err)
	if diff := cmp.Diff(want, got); diff != "" {
		tb.Errorf("the reports for %+v differ (-plain +store):\n%s", scope, diff)
	}
	gotCases, gotFlagged, err := store.Candidates(ctx, scope, 150)
	check(tb, err)
	wantCases, wantFlagged, err := plain.Candidates(ctx, scope, 150)
	check(tb, err)
	if diff := cmp.Diff(wantCases, gotCases) + cmp.Diff(wantFlagged, gotFlagged); diff != "" {
		tb.Errorf("the candidates for %+v differ (-plain +store):\n%s", scope, diff)
	}
	return got
}

func restoredCopy(t *testing.T, store *postgres.Store) *postgres.Store {
	tables := map[string]*bytes.Buffer{}
	contents, _, err := store.Dump(t.Context(), func(table postgres.Table) (io.Writer, error) {
		tables[table.Name] = new(bytes.Buffer)
		return tables[table.Name], nil
	})
	check(t, err)
	config, _ := pg.Database(t)
	check(t, postgres.Load(t.Context(), config, postgres.Loader{
		Contents: contents,
		Open:     func(table postgres.Table) (io.ReadCloser, error) { return io.NopCloser(tables[table.Name]), nil },
		Blobs:    func() (missing []string, err error) { return missing, nil },
	}))
	// Postgres would scan tables this small. With this setting it reads the indexes, as it does for large ones.
	config.ConnConfig.RuntimeParams["enable_seqscan"], config.ConnConfig.RuntimeParams["enable_bitmapscan"] = "off", "off"
	restored, err := postgres.Open(t.Context(), config)
	check(t, err)
	t.Cleanup(restored.Close)
	return restored
}

func TestQualityFiguresMatchAPlainReadingOfEveryResult(t *testing.T) {
	t.Parallel()
	h := newHistory(t)
	whole, settings := audit.Filter{Model: "m"}, h.settings[0].Settings
	for range 3 {
		for range 200 {
			h.step()
		}
		compareWithPlain(t, h.Store, whole, settings)
	}
	before := compareWithPlain(t, h.Store, whole, settings)
	r := before[0]
	if r.Waits.Signed == 0 || r.Waits.Waiting == 0 || len(r.Agreement) < 10 || len(r.Coverage) < 4 || r.SpotChecks.Misfiled == 0 || r.SpotChecks.Waiting == 0 ||
		len(r.Trail) == 0 || len(r.WrongDecisions) < 3 || r.WrongDecisions[0].Drawn == 0 || r.Progress.Cases == 0 {
		t.Errorf("the history leaves a figure untested: %+v", r)
	}

	restored := restoredCopy(t, h.Store)
	if diff := cmp.Diff(before, compareWithPlain(t, restored, whole, settings)); diff != "" {
		t.Errorf("restoring changed the figures:\n%s", diff)
	}
	from := h.Start.Add(20 * 24 * time.Hour)
	for _, scope := range []audit.Filter{
		{Model: "other"}, {Model: "m", From: from}, {Model: "m", From: from, Before: from.AddDate(0, 1, 0)}, {Model: "m", Before: h.Start},
		{Model: "m", Before: from, Biomarker: "NTR"}, {Model: "m", Current: true},
	} {
		compareWithPlain(t, restored, scope, settings)
	}
}

// wantArrivals requires the store's arrivals and reasons to be those of a plain reading, and returns the number of results.
func wantArrivals(t *testing.T, store *postgres.Store, scope audit.Filter) (results int) {
	t.Helper()
	got, err := store.Figures(t.Context(), scope)
	check(t, err)
	want, err := postgres.Plain{Store: store}.Figures(t.Context(), scope)
	check(t, err)
	if diff := cmp.Diff(want.Arrivals, got.Arrivals) + cmp.Diff(want.Reasons, got.Reasons); diff != "" {
		t.Errorf("the arrivals for %+v differ (-plain +store):\n%s", scope, diff)
	}
	for _, period := range got.Arrivals {
		results += period.Cases
	}
	return results
}

// addArrival stores a case and a flagged result that were received at a time.
func addArrival(t *testing.T, store *postgres.Store, at time.Time) (record.Case, record.Result) {
	c, err := store.OpenCase(t.Context(), at.String(), "m", at)
	check(t, err)
	r := record.Result{CaseID: c.ID, Model: "m", ReceivedAt: at}
	r.Measurement.Decision, r.Measurement.Reasons = decision.Review, []decision.Reason{decision.Drift}
	check(t, store.AppendResult(t.Context(), &r))
	return c, r
}

func TestArrivalsAreCountedOnceWhereverAPeriodCutsAQuarterOfAnHour(t *testing.T) {
	t.Parallel()
	store, start := pg.Store(t), time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC)
	bounds := []time.Time{{}}
	for _, minutes := range []time.Duration{0, 4, 11, 15, 22, 37} {
		bounds = append(bounds, start.Add(minutes*time.Minute))
		addArrival(t, store, start.Add(minutes*time.Minute))
	}
	for i, from := range bounds {
		for j, before := range bounds {
			if j == 0 {
				j = len(bounds)
			}
			if got, want := wantArrivals(t, store, audit.Filter{Model: "m", From: from, Before: before}), max(0, j-max(1, i)); got != want {
				t.Errorf("%d results from %v until %v, want %d", got, from, before, want)
			}
		}
	}
	if got := wantArrivals(t, store, audit.Filter{From: bounds[2]}); got != 5 {
		t.Errorf("%d results of any model, want 5", got)
	}
}

func TestWritersThatRaceTakeAResultOffTheCountOnce(t *testing.T) {
	t.Parallel()
	ctx, store := t.Context(), pg.Store(t)
	var writers errgroup.Group
	for i := range 30 {
		c, r := addArrival(t, store, time.Date(2026, 3, 1, 9, 0, i, 0, time.UTC))
		writers.Go(func() error { return store.AppendRetraction(ctx, &record.Retraction{CaseID: c.ID, ResultID: r.ID}) })
		writers.Go(func() error { next := r; next.Supersedes = r.ID; return store.AppendResult(ctx, &next) })
		if i%2 == 0 {
			writers.Go(func() error { superseded := c; superseded.SupersededBy = c.ID; return store.SaveCase(ctx, superseded) })
		}
		check(t, writers.Wait())
	}
	if got := wantArrivals(t, store, audit.Filter{Model: "m"}); got != 15 {
		t.Errorf("%d results are current, want 15", got)
	}
}

func TestAnUpgradeCountsTheResultsOfTheFirstRelease(t *testing.T) {
	t.Parallel()
	config, _ := pg.Database(t)
	old, err := postgres.OpenAtSchema(t.Context(), config, 4)
	check(t, err)
	s := newSite(t, old, 1000)
	s.released = true
	s.fill(t, old)
	old.Close()
	store, err := postgres.Open(t.Context(), config)
	check(t, err)
	t.Cleanup(store.Close)
	if got := wantArrivals(t, store, audit.Filter{}); got == 0 || got >= 1000 {
		t.Errorf("%d of 1,000 results are current, want all but the superseded and retracted ones", got)
	}
}
