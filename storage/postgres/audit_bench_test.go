package postgres_test

import (
	"flag"
	"maps"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/adapters/export"
	"carepacs/core/audit"
	"carepacs/core/quality"
	"carepacs/core/review"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/pg"
	"carepacs/storage/postgres"
)

var benchResults = flag.Int("results", 1_000_000, "how many results BenchmarkAMillionResults stores; a million take 3 GB")

// copies multiplies the ledger's results, and their cases and reviews, in SQL.
// The models "rare" and "new" are left out, so that some filters match few rows,
// and drift is bunched, as an alarm would have it.
const copies = `
	CREATE TEMP TABLE patterns AS
	SELECT row_number() OVER (ORDER BY r.id) - 1 AS k, r.*, v.verdict, v.ratio AS expert_ratio, v.content AS review
	FROM results r JOIN cases c ON c.result_id = r.id LEFT JOIN LATERAL (
		SELECT * FROM reviews WHERE result_id = r.id ORDER BY id DESC LIMIT 1) v ON true
	WHERE r.model IN ('brain', 'kidney') AND r.reasons <@ '{crosses-threshold}';
	CREATE TEMP VIEW made AS
	SELECT n, timestamptz '2025-06-01Z' + n * (interval '365 days' / COUNT) AS at, p.*,
		p.decision = 'review' AND n > COUNT - 2000 AS waits, (p.decision = 'review' OR p.verdict IS NOT NULL) AND n <= COUNT - 2000 AS reviewed
	FROM generate_series(1000, COUNT) n, LATERAL (SELECT * FROM patterns WHERE k = n % (SELECT count(*) FROM patterns) OFFSET 0) p;
	CREATE INDEX ON patterns (k);
	ANALYZE patterns;

	INSERT INTO cases (id, key, model, name, state, received_at, patient_id, patient_name, study_uid, study_date, accession_number,
		identified, result_id, review_id, awaiting_review, awaiting_spot_check, nearness, result_decision, result_biomarker)
	SELECT n, md5(n::text), model, 'P' || n / 3, 'measured', at, 'P' || n / 3, initcap(translate(left(md5((n / 3)::text), 8), '0123456789', 'iklmnorstu')) || '^Synthetic',
		'2.25.' || n, to_char(at, 'YYYYMMDD'), 'A' || n, true, n, CASE WHEN reviewed AND decision = 'review' THEN n END, waits, n > COUNT - 20000 AND n % 20 = 0,
		abs(ratio - 0.25) + random() / 1e3, decision, lower(biomarker) FROM made;
	SET LOCAL session_replication_role = replica; -- the foreign keys hold by construction
	INSERT INTO results (id, case_id, received_at, created_at, model, biomarker, calibration, ratio, lower, upper, decision, reasons, spot_check, content)
	SELECT n, n, at, at, model, biomarker, calibration, ratio, lower, upper + (1 - upper) * random() / 1e3, decision,
		CASE WHEN decision = 'review' AND n BETWEEN 0.60 * COUNT AND 0.65 * COUNT THEN '{drift}' ELSE reasons END, spot_check AND n % 7 = 0,
		('{"version":1,"id":' || n || ',"case_id":' || n || substr(content::text, strpos(content::text, ',"model"')))::json FROM made;
	INSERT INTO reviews (id, case_id, result_id, created_at, reviewer, verdict, ratio, content)
	SELECT n, n, n, at + random() * interval '2 days', 'expert' || n % 10, coalesce(verdict, 'below'), expert_ratio,
		coalesce(review, '{"verdict":"below"}') FROM made WHERE reviewed;
	INSERT INTO documents (id, case_id, result_id, kind, study_uid, series_uid, class_uid, sop_uid, number, created_at)
	SELECT n, n, n, 'preliminary', '', '', '', n, 1, now() FROM generate_series(1000, COUNT) n;
	INSERT INTO deliveries (document_id, peer, status, updated_at) SELECT n, 'pacs', 'delivered', now() FROM generate_series(1000, COUNT) n;
	DROP VIEW made`

func fillWithCopies(b *testing.B) (l *ledger.Ledger, rare ledger.Model) {
	l = ledger.New(b, pg.Store(b))
	brain, kidney, rare := l.Model("brain", "ntr-brats", 40), l.Model("kidney", "tkr-kits", 30), l.Model("rare", "ctr-brats", 30, 0.15, 0.45)
	l.Fill(500, brain, kidney, brain, kidney, brain, rare, l.Model("new", "ctr-brats", 0))
	pool := l.Store.Pool()
	run := func(sql string) {
		if _, err := pool.Exec(b.Context(), sql); err != nil {
			b.Fatal(err)
		}
	}
	// Indexes are built afterwards, which is several times quicker.
	rows, _ := pool.Query(b.Context(), `SELECT indexname::text, indexdef FROM pg_indexes
		WHERE tablename IN ('cases', 'results', 'reviews', 'documents') AND indexname NOT IN (SELECT conname FROM pg_constraint)`)
	indexes, err := pgx.CollectRows(rows, pgx.RowToStructByPos[struct{ Name, Definition string }])
	if err != nil {
		b.Fatal(err)
	}
	for _, index := range indexes {
		run("DROP INDEX " + index.Name)
	}
	run(strings.ReplaceAll(copies, "COUNT", strconv.Itoa(*benchResults)))
	for _, index := range indexes {
		run(index.Definition)
	}
	run("VACUUM ANALYZE")
	return l, rare
}

// timed also reports the quickest run, which says more on a busy machine.
func timed(b *testing.B, name string, work func() (rows int, err error)) {
	b.Run(name, func(b *testing.B) {
		quickest, rows := time.Hour, 0
		for b.Loop() {
			start := time.Now()
			var err error
			if rows, err = work(); err != nil {
				b.Fatal(err)
			}
			quickest = min(quickest, time.Since(start))
		}
		b.ReportMetric(float64(quickest.Microseconds())/1000, "quickest-ms")
		b.ReportMetric(float64(rows), "rows")
	})
}

// BenchmarkAMillionResults times first pages, for values that are common, rare and absent.
func BenchmarkAMillionResults(b *testing.B) {
	l, rare := fillWithCopies(b)
	ctx, results := b.Context(), audit.Results{Store: l.Store}
	for _, text := range strings.Fields(`limit=100 cursor=900000 from=2026-05-20 from=2025 to=2025-03 from=2026-01&to=2026-01
		patient=P5000 study=2.25.15000 biomarker=NTR biomarker=CTR model=kidney model=rare model=none
		calibration=` + rare.Settings.Calibration.Hash()[7:15] + ` decision=review decision=between decision=between,above
		reason=crosses-threshold reason=conflict reason=drift reviewer=expert3 reviewer=reader1 reviewer=none
		contains=0.25 contains=0.75 contains=0.99 overlaps=0.2,0.3 overlaps=0.9,1 min_width=0.1 min_width=0.5 min_width=0.9
		max_width=0.3 max_width=0.001 automatic=true disagreed=true missed=true spot_check=true current=true retracted=true
		model=brain&decision=review&from=2026-01&contains=0.25`) {
		for _, order := range []string{"", "&newest_first=true"} {
			values, _ := url.ParseQuery(text + order)
			q, err := audit.ParseQuery(values)
			if err != nil {
				b.Fatal(err)
			}
			timed(b, text+order, func() (int, error) {
				page, err := results.Page(ctx, "auditor", q)
				return len(page.Results), err
			})
		}
	}
	benchmarkWorklist(b, l.Store)
	timed(b, "metrics", func() (int, error) {
		load, err := l.Store.Load(ctx)
		return len(load.Cases), err
	})
	timed(b, "quality", func() (int, error) {
		reports, err := (&quality.Service{Store: l.Store}).Reports(ctx, audit.Filter{Model: "brain"})
		if err != nil {
			return 0, err
		}
		return reports[0].Cases, nil
	})
	for _, rows := range []int{*benchResults / 100, *benchResults} {
		b.Run("export/"+strconv.Itoa(rows), func(b *testing.B) {
			var heap heapWatcher
			for b.Loop() {
				if err := results.Export(ctx, "auditor", audit.Query{Limit: rows}, export.CSV(), nil, &heap); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(heap.peak)/1e6, "peak-heap-MB")
		})
	}
}

func benchmarkWorklist(b *testing.B, store *postgres.Store) {
	for _, tab := range review.Tabs() {
		queries := map[string]review.Query{"": {}}
		if tab == review.NeedsReview || tab == review.All {
			queries = map[string]review.Query{
				"": {}, "search=P5000": {Search: "P5000"}, "search=synthetic": {Search: "synthetic"}, "search=absent": {Search: "qqqq"},
				"model=kidney": {Model: "kidney"}, "model=rare": {Model: "rare"}, "biomarker=NTR": {Biomarker: "NTR"}, "biomarker=CTR": {Biomarker: "CTR"},
				"decision=above": {Decision: "above"}, "decision=between": {Decision: "between"}, "verdict=unusable": {Verdict: "unusable"},
				"date=20250701": {From: "20250701", To: "20250701"}, "dates=2025": {From: "20250101", To: "20251231"},
				"dates=oldest-month": {To: "20250630"}, "dates=oldest-quarter": {To: "20250831"},
				"nearest,model=rare": {Nearest: true, Model: "rare"}, "nearest,biomarker=TKR": {Nearest: true, Biomarker: "TKR"},
				"nearest,decision=above": {Nearest: true, Decision: "above"}, "nearest,model=kidney": {Nearest: true, Model: "kidney"},
				"nearest,verdict=unusable": {Nearest: true, Verdict: "unusable"}, "nearest,search=synthetic": {Nearest: true, Search: "synthetic"}, "passed": {PassedTo: "expert1"},
			}
		}
		queries["nearest"] = review.Query{Nearest: true}
		for _, name := range slices.Sorted(maps.Keys(queries)) {
			q := queries[name]
			q.Tab, q.Blind = tab, true
			timed(b, "worklist/"+string(tab)+"/"+name, func() (int, error) {
				page, err := store.Worklist(b.Context(), q)
				if err == nil {
					_, err = store.ReviewerCounts(b.Context(), "expert1")
				}
				return len(page.Rows), err
			})
			if page, err := store.Worklist(b.Context(), q); err == nil && page.More && (name == "" || name == "nearest") {
				timed(b, "worklist/"+string(tab)+"/next,"+name, func() (int, error) {
					_, err := store.NextInList(b.Context(), q, page.Rows[review.PageSize-1].Case.ID, "expert1")
					return 1, err
				})
			}
		}
	}
}

// heapWatcher discards what is written, and notes the heap's size at each megabyte.
type heapWatcher struct {
	written int
	peak    uint64
}

func (h *heapWatcher) Write(p []byte) (int, error) {
	if h.written += len(p); h.written > 1e6 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		h.written, h.peak = 0, max(h.peak, stats.HeapAlloc)
	}
	return len(p), nil
}
