package postgres_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"carepacs/core/decision"
	"carepacs/core/drift"
	"carepacs/core/lifecycle"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/risk"
	"carepacs/core/sums"
	"carepacs/internal/rig/ledger"
	"carepacs/storage/postgres"
)

// A site generates a year of synthetic records for the benchmarks, with an audit chain that verifies.
//
// Of each 1,000 results, 589 are of the model "brain", which has a risk limit, and the rest of "kidney".
// The models "rare" and "new" have only a few early ones. One case in 20 is a spot check, 2% are measured
// twice, 1% are superseded and 0.5% are retracted. A drift alarm flags a twentieth of the year. Experts have
// signed all flagged results but those among the last 2,000, and measured all spot checks but those among the last 20,000.
type site struct {
	size   int64
	models map[string]siteModel
	random *rand.Rand
	// released leaves out what release 0.1.0 could not store.
	released bool

	cases, results, reviews, entries int64
	head                             string
	rows                             map[string][][]any
}

type siteModel struct {
	ledger.Model
	measurer *measure.Measurer
	settings string
}

var siteStart = time.Date(2025, 6, 1, 0, 0, 0, 0, time.UTC)

// siteColumns has the columns that a site fills. Those after a semicolon are newer than release 0.1.0.
var siteColumns = map[string]string{
	"cases": `id key model name state received_at patient_id patient_name study_uid source_series_uid study_date accession_number identified
		result_id review_id awaiting_review awaiting_spot_check ; superseded_by nearness result_decision result_biomarker review_verdict`,
	"results":       `id case_id supersedes received_at created_at model biomarker calibration ratio lower upper decision reasons spot_check content`,
	"reviews":       `id case_id result_id amends created_at reviewer verdict ratio content`,
	"retractions":   `result_id case_id created_at content`,
	"audit_entries": `sequence at actor action case_id subject detail digest hash`,
	"documents":     `id case_id result_id kind study_uid series_uid class_uid sop_uid number created_at`,
	"deliveries":    `document_id peer status updated_at`,
}

// newSite stores the models' settings and calibrations, which are the same in every run.
func newSite(tb testing.TB, store *postgres.Store, size int) *site {
	l := ledger.New(tb, store)
	s := &site{size: int64(size), models: map[string]siteModel{}, random: rand.New(rand.NewPCG(3, 4))}
	for _, m := range []ledger.Model{
		l.WithLimits(l.Model("brain", "ntr-brats", 200), risk.Limits{Risk: 0.02}), l.Model("kidney", "tkr-kits", 30),
		l.Model("rare", "ctr-brats", 30, 0.15, 0.45), l.Model("new", "ctr-brats", 0),
	} {
		measurer, err := measure.New(m.Settings)
		check(tb, err)
		s.models[m.Name] = siteModel{m, measurer, record.Hash(encode(m.Settings))}
	}
	return s
}

func encode(value any) []byte {
	content, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return content
}

// fill copies the records into empty tables, and builds the indexes afterwards, which is several times faster.
func (s *site) fill(tb testing.TB, store *postgres.Store) {
	ctx, pool := tb.Context(), store.Pool()
	rows, _ := pool.Query(ctx, `SELECT indexname::text, indexdef FROM pg_indexes
		WHERE schemaname = 'public' AND tablename NOT LIKE 'river%' AND indexname NOT IN (SELECT conname FROM pg_constraint)`)
	indexes, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct{ Name, Definition string }])
	check(tb, err)
	run := func(sql string) error { _, err := pool.Exec(ctx, sql); return err }
	for _, index := range indexes {
		check(tb, run("DROP INDEX "+index.Name))
	}

	var work errgroup.Group
	work.SetLimit(2)
	for s.results < s.size {
		s.rows = map[string][][]any{}
		for len(s.rows["results"]) < 10_000 && s.results < s.size {
			s.addScan()
		}
		for table, rows := range s.rows {
			work.Go(func() error { return s.copy(ctx, store, table, rows) })
		}
	}
	check(tb, work.Wait())
	check(tb, run("VACUUM ANALYZE"))
	for _, index := range indexes {
		work.Go(func() error {
			return run("SET LOCAL maintenance_work_mem = '256MB'; SET LOCAL max_parallel_maintenance_workers = 0;" + index.Definition)
		})
	}
	check(tb, work.Wait())
	if !s.released {
		check(tb, run(`INSERT INTO arrival_counts SELECT * FROM counted_arrivals`))
	}
	check(tb, run(`
		UPDATE tab_counts SET cases = 0;
		INSERT INTO tab_counts SELECT tab, count(*) FROM unnest('{review,spot-checks,decided,failed,all}'::text[]) tab
		JOIN cases c ON in_tab(tab, c.state, c.erased, c.awaiting_review, c.awaiting_spot_check) GROUP BY tab;
		ANALYZE; CHECKPOINT`))
}

func (s *site) copy(ctx context.Context, store *postgres.Store, table string, rows [][]any) error {
	released, newer, _ := strings.Cut(siteColumns[table], ";")
	columns := strings.Fields(released)
	if !s.released {
		columns = append(columns, strings.Fields(newer)...)
	}
	return pgx.BeginFunc(ctx, store.Pool(), func(tx pgx.Tx) error {
		// This turns off the triggers and the foreign keys, which hold by construction.
		if _, err := tx.Exec(ctx, `SET LOCAL session_replication_role = replica; SET LOCAL synchronous_commit = off`); err != nil {
			return err
		}
		_, err := tx.CopyFrom(ctx, pgx.Identifier{table}, columns, pgx.CopyFromSlice(len(rows), func(i int) ([]any, error) { return rows[i][:len(columns)], nil }))
		return err
	})
}

func (s *site) chance(p float64) bool { return s.random.Float64() < p }

func (s *site) add(table string, values ...any) { s.rows[table] = append(s.rows[table], values) }

func nullable[T comparable](value T) any {
	if value == *new(T) {
		return nil
	}
	return value
}

// addScan adds a scan's case and, now and then, a second case that supersedes it.
func (s *site) addScan() {
	n, name := s.results, "kidney"
	switch {
	case n < 500 && n%7 == 5:
		name = "rare"
	case n < 500 && n%7 == 6:
		name = "new"
	case n*589/1000 != (n+1)*589/1000:
		name = "brain"
	}
	c := record.Case{Model: name, ReceivedAt: siteStart.Add(365 * 24 * time.Hour / time.Duration(s.size) * time.Duration(n)).Truncate(time.Microsecond)}
	who := &c.Identity
	who.PatientID, who.StudyUID, who.AccessionNumber = fmt.Sprint("P", n/3), fmt.Sprint("2.25.", n), fmt.Sprint("A", n)
	who.PatientName = strings.Map(func(r rune) rune {
		if r <= '9' {
			return rune("iklmnorstu"[r-'0'])
		}
		return r
	}, record.Hash([]byte(who.PatientID))[7:15]) + "^Synthetic"
	if !s.released && s.chance(0.01) {
		first := c
		first.SupersededBy = s.cases + 2
		s.addCase(first)
	}
	s.addCase(c)
}

func (s *site) addCase(c record.Case) {
	s.cases++
	c.ID, c.State, c.AwaitingSpotCheck = s.cases, record.Measured, s.chance(0.05)
	r := s.addResult(c, 0)
	if s.chance(0.02) {
		r = s.addResult(c, r.ID)
	}
	m := r.Measurement
	c.AwaitingReview = m.Decision == decision.Review
	var signed record.Review
	switch {
	case c.SupersededBy != 0:
		c.State, c.AwaitingReview = record.Superseded, false
		s.addEntry(record.Entry{At: r.CreatedAt, Actor: record.System, Action: lifecycle.ActionSupersede, CaseID: c.ID}, r.ID, nil)
	case s.chance(0.005):
		c.State, c.AwaitingReview = record.Retracted, false
		s.addRetraction(r)
	case c.AwaitingReview && s.results <= s.size-2000:
		if signed = s.addReview(r, true, 0); s.chance(0.03) {
			signed = s.addReview(r, true, signed.ID)
		}
		c.AwaitingReview, c.AwaitingSpotCheck = false, false
	case c.AwaitingSpotCheck && s.results <= s.size-20_000:
		s.addReview(r, false, 0)
		c.AwaitingSpotCheck = false
	}
	ratio := *m.Ratio
	if signed.Ratio != nil {
		ratio = *signed.Ratio
	}
	nearness := math.Inf(1)
	if c.State == record.Measured && !c.AwaitingSpotCheck {
		distances := slices.Clone(m.Thresholds)
		for i, t := range distances {
			distances[i] = max(ratio-t, t-ratio)
		}
		nearness = slices.Min(distances)
	}
	who := c.Identity
	s.add("cases", c.ID, fmt.Sprintf("%064d", c.ID), c.Model, who.PatientID, string(c.State), c.ReceivedAt, who.PatientID, who.PatientName, who.StudyUID,
		who.StudyUID+".1", c.ReceivedAt.Format("20060102"), who.AccessionNumber, true, r.ID, nullable(signed.ID), c.AwaitingReview, c.AwaitingSpotCheck,
		nullable(c.SupersededBy), nearness, string(m.Decision), strings.ToLower(m.Biomarker), nullable(string(signed.Verdict)))
}

func (s *site) addResult(c record.Case, supersedes int64) record.Result {
	s.results++
	model, x := s.models[c.Model], 20_000+100_000*s.random.Float64()
	y := x * (0.01 + 0.3*s.random.Float64() + 0.3*s.random.Float64())
	r := record.Result{
		Version: record.Version, ID: s.results, CaseID: c.ID, Supersedes: supersedes, Model: c.Model, ReceivedAt: c.ReceivedAt, CreatedAt: c.ReceivedAt.Add(time.Second),
		Software: "test", Inputs: []record.Input{{Hash: record.Hash([]byte(c.Identity.StudyUID))}}, Settings: model.settings, SpotCheck: c.AwaitingSpotCheck,
		Totals: sums.Totals{Y: y, X: x, YY: y, XY: y, XX: x, Voxels: 1 << 22, VoxelMM3: 1, Mask: true},
	}
	for _, segment := range model.Settings.Profile.Segments {
		r.Totals.Segments = append(r.Totals.Segments, sums.Segment{Name: segment.Name, Found: true, Voxels: y})
	}
	if model.Settings.Calibration != nil {
		value := s.random.ExpFloat64()
		r.Drift = &drift.State{Counted: supersedes == 0, Cases: c.ID, VolumeP: s.random.Float64(), RatioP: s.random.Float64(),
			Volume: value, Ratio: value, Value: value, Level: drift.DefaultLevel, Alarm: 20*r.ID/s.size == 12}
		if r.Drift.Alarm {
			r.Imposed = []decision.Reason{decision.Drift}
		}
	}
	r.Measurement = model.measurer.Assess(r.Totals, r.Imposed...)
	m, content := r.Measurement, encode(r)
	s.add("results", r.ID, c.ID, nullable(supersedes), r.ReceivedAt, r.CreatedAt, r.Model, m.Biomarker, m.Calibration, *m.Ratio, m.Lower, m.Upper,
		string(m.Decision), m.Reasons, r.SpotCheck, content)
	s.addEntry(record.Entry{At: r.CreatedAt, Actor: record.System, Action: record.ActionResult, CaseID: c.ID}, r.ID, content)
	s.add("documents", r.ID, c.ID, r.ID, "preliminary", c.Identity.StudyUID, c.Identity.StudyUID+".2", "", fmt.Sprintf("2.25.1%09d", r.ID), 1, r.CreatedAt)
	s.add("deliveries", r.ID, "pacs", "delivered", r.CreatedAt)
	return r
}

func (s *site) addReview(r record.Result, sign bool, amends int64) record.Review {
	s.reviews++
	m := r.Measurement
	ratio := min(1, max(0, *m.Ratio+0.03*s.random.NormFloat64()))
	v := record.Review{
		Version: record.Version, ID: s.reviews, CaseID: r.CaseID, ResultID: r.ID, Amends: amends, Reviewer: fmt.Sprint("expert", r.ID%10), ReviewerName: "Synthetic Reader",
		CreatedAt: r.CreatedAt.Add(time.Duration(s.random.Int64N(48*3600e6)) * time.Microsecond),
	}
	if r.SpotCheck {
		v.Ratio, v.NumeratorML, v.DenominatorML = &ratio, new(ratio**m.DenominatorML), m.DenominatorML
	}
	if sign {
		if v.Verdict = decision.VerdictOf(ratio, m.Thresholds); !r.SpotCheck && s.chance(0.05) {
			v.Verdict = decision.VerdictUnusable
		}
	}
	content := encode(v)
	s.add("reviews", v.ID, v.CaseID, v.ResultID, nullable(amends), v.CreatedAt, v.Reviewer, string(v.Verdict), v.Ratio, content)
	s.addEntry(record.Entry{At: v.CreatedAt, Actor: v.Reviewer, Action: record.ActionReview, CaseID: v.CaseID, Detail: v.Summary()}, v.ID, content)
	return v
}

func (s *site) addRetraction(r record.Result) {
	t := record.Retraction{Version: record.Version, CaseID: r.CaseID, ResultID: r.ID, CreatedAt: r.CreatedAt.Add(time.Hour), Actor: "admin", Reason: "synthetic"}
	if !s.released && s.chance(0.2) {
		t.Misfiled = record.WrongPatient
	}
	content := encode(t)
	s.add("retractions", t.ResultID, t.CaseID, t.CreatedAt, content)
	s.addEntry(record.Entry{At: t.CreatedAt, Actor: t.Actor, Action: record.ActionRetraction, CaseID: t.CaseID}, r.ID, content)
}

func (s *site) addEntry(e record.Entry, subject int64, content []byte) {
	s.entries++
	if e.Sequence, e.Subject = s.entries, strconv.FormatInt(subject, 10); content != nil {
		e.Digest = record.Hash(content)
	}
	s.head = e.Link(s.head)
	s.add("audit_entries", e.Sequence, e.At, e.Actor, string(e.Action), e.CaseID, e.Subject, e.Detail, e.Digest, s.head)
}
