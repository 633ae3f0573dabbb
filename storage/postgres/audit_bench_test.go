package postgres_test

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"maps"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/adapters/export"
	"carepacs/core/audit"
	"carepacs/core/measure"
	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/core/review"
	"carepacs/storage/cluster"
	"carepacs/storage/postgres"
)

var (
	benchResults = flag.Int("results", 1_000_000, "how many results the benchmarks store; a million take 5 GB")
	benchFolder  = flag.String("keep", "", "a `folder` in which the benchmarks keep their database for the next run")
)

// openCluster starts a Postgres of the benchmark's own, with the settings of the service's private one.
func openCluster(b *testing.B, folder string) *pgxpool.Config {
	server, err := cluster.Open(b.Context(), cmp.Or(folder, b.TempDir()))
	check(b, err)
	b.Cleanup(func() { check(b, server.Close()) })
	config, err := server.Config()
	check(b, err)
	return config
}

// openSite returns a store with a site's records, which it generates unless an earlier run kept them.
func openSite(b *testing.B) (*postgres.Store, *site) {
	store, err := postgres.Open(b.Context(), openCluster(b, *benchFolder))
	check(b, err)
	b.Cleanup(store.Close)
	s := newSite(b, store, *benchResults)
	if _, err := store.Result(b.Context(), 1); errors.Is(err, record.ErrNotFound) {
		start := time.Now()
		s.fill(b, store)
		b.Logf("stored %d results and %d reviews in %.0f s", s.results, s.reviews, time.Since(start).Seconds())
	}
	return store, s
}

// medianMS returns the median time of five runs, in milliseconds.
func medianMS(b *testing.B, work func() error) float64 {
	times := make([]float64, 5)
	for i := range times {
		start := time.Now()
		check(b, work())
		times[i] = time.Since(start).Seconds() * 1000
	}
	slices.Sort(times)
	return times[len(times)/2]
}

// BenchmarkAMillionResults times all that the quality page reads for the largest model, and the first
// page of each worklist. Run it with -benchtime 1x, and with -v for the time of each worklist.
func BenchmarkAMillionResults(b *testing.B) {
	store, s := openSite(b)
	ctx, scope := b.Context(), audit.Filter{Model: "brain", From: siteStart}
	service := quality.Service{Store: store, Settings: map[string]measure.Settings{"brain": s.models["brain"].Settings}}
	var results int
	check(b, store.Pool().QueryRow(ctx, `SELECT count(*) FROM results WHERE model = $1`, scope.Model).Scan(&results))
	var qualityMS, worklistMS float64
	for b.Loop() {
		qualityMS = medianMS(b, func() error {
			if _, err := service.Models(ctx); err != nil {
				return err
			}
			reports, err := service.Reports(ctx, scope)
			if err == nil && (len(reports[0].WrongDecisions) == 0 || reports[0].Progress.Cases == 0) {
				b.Fatal("the report lacks the wrong rate or the way to a calibration")
			}
			return err
		})
		worklistMS = slowestWorklistMS(b, store)
	}
	b.ReportMetric(qualityMS, "quality-ms")
	b.ReportMetric(float64(results), "quality-results")
	b.ReportMetric(worklistMS, "slowest-worklist-ms")
}

// worklistFilters has values that are common, rare, bunched and absent.
var worklistFilters = map[string]review.Query{
	"none": {}, "search=P5000": {Search: "P5000"}, "search=synthetic": {Search: "synthetic"}, "search=absent": {Search: "qqqq"},
	"model=kidney": {Model: "kidney"}, "model=rare": {Model: "rare"},
	"biomarker=NTR": {Biomarker: "NTR"}, "biomarker=TKR": {Biomarker: "TKR"}, "biomarker=CTR": {Biomarker: "CTR"},
	"decision=above": {Decision: "above"}, "decision=between": {Decision: "between"}, "decision=review": {Decision: "review"},
	"verdict=unusable": {Verdict: "unusable"}, "verdict=above": {Verdict: "above"}, "verdict=between": {Verdict: "between"},
	"date=20250701": {From: "20250701", To: "20250701"}, "dates=2025": {From: "20250101", To: "20251231"}, "dates=newest-month": {From: "20260501"},
	"dates=oldest-month": {To: "20250630"}, "dates=oldest-two-months": {To: "20250731"}, "dates=oldest-quarter": {To: "20250831"},
	"passed": {PassedTo: "expert1"}, "refused": {Refused: true},
}

// variants returns a filter in both orders, as a reviewer sees it and as others do.
func variants(q review.Query, tab review.Tab) (all []review.Query) {
	for i := range 4 {
		q.Tab, q.Nearest, q.Blind = tab, i%2 == 1, i < 2
		all = append(all, q)
	}
	return all
}

// slowestWorklistMS times the first page with its counts, and the step from its last case
// to the next, for every tab, filter and order.
func slowestWorklistMS(b *testing.B, store *postgres.Store) (slowest float64) {
	ctx := b.Context()
	for _, tab := range review.Tabs() {
		for _, name := range slices.Sorted(maps.Keys(worklistFilters)) {
			for _, q := range variants(worklistFilters[name], tab) {
				var page review.Page
				var nextMS float64
				pageMS := medianMS(b, func() (err error) {
					if page, err = store.Worklist(ctx, q); err == nil {
						_, err = store.ReviewerCounts(ctx, "expert1")
					}
					return err
				})
				if page.More {
					nextMS = medianMS(b, func() error {
						_, err := store.NextInList(ctx, q, page.Rows[review.PageSize-1].Case.ID, "expert1")
						return err
					})
				}
				if slowest = max(slowest, pageMS, nextMS); testing.Verbose() {
					b.Logf("%6.1f ms, next %6.1f ms: %s, %s, nearest=%v, blind=%v, %d rows", pageMS, nextMS, tab, name, q.Nearest, q.Blind, len(page.Rows))
				}
			}
		}
	}
	return slowest
}

// timed runs a benchmark that also reports how many rows its work handled.
func timed(b *testing.B, name string, work func() (rows int, err error)) {
	b.Run(name, func(b *testing.B) {
		var rows int
		for b.Loop() {
			var err error
			rows, err = work()
			check(b, err)
		}
		b.ReportMetric(float64(rows), "rows")
	})
}

// BenchmarkAuditAtScale times the first page of each audit filter, and the commands that read every result.
func BenchmarkAuditAtScale(b *testing.B) {
	store, s := openSite(b)
	ctx, results := b.Context(), audit.Results{Store: store}
	for _, text := range strings.Fields(`limit=100 cursor=900000 from=2026-05-20 from=2025 to=2025-03 from=2026-01&to=2026-01
		patient=P5000 study=2.25.15000 biomarker=NTR biomarker=CTR model=kidney model=rare model=none
		calibration=` + s.models["rare"].Settings.Calibration.Hash()[7:15] + ` decision=review decision=between decision=between,above
		reason=crosses-threshold reason=conflict reason=drift reviewer=expert3 reviewer=none
		contains=0.25 contains=0.75 contains=0.99 overlaps=0.2,0.3 overlaps=0.9,1 min_width=0.1 min_width=0.5 min_width=0.9
		max_width=0.3 max_width=0.001 automatic=true disagreed=true missed=true spot_check=true current=true retracted=true
		model=brain&decision=review&from=2026-01&contains=0.25`) {
		for _, order := range []string{"", "&newest_first=true"} {
			values, _ := url.ParseQuery(text + order)
			q, err := audit.ParseQuery(values)
			if err != nil {
				b.Fatal(err)
			}
			timed(b, "page/"+text+order, func() (int, error) {
				page, err := results.Page(ctx, "auditor", q)
				return len(page.Results), err
			})
		}
	}
	timed(b, "metrics", func() (int, error) {
		load, err := store.Load(ctx)
		return len(load.Cases), err
	})
	timed(b, "verify", func() (int, error) {
		v, err := audit.Verify(ctx, store)
		if err == nil && !v.Intact {
			err = fmt.Errorf("%d problems, such as %v", v.ProblemCount, v.Problems[0])
		}
		return int(v.Results), err
	})
	timed(b, "what-if", func() (int, error) {
		sum, err := results.WhatIf(ctx, "auditor", audit.Supposition{Thresholds: []float64{0.27}}, func(audit.Change) error { return nil })
		return sum.Examined, err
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

// BenchmarkUpgradeAtScale times the migrations from release 0.1.0's schema. Run it with -benchtime 1x.
func BenchmarkUpgradeAtScale(b *testing.B) {
	for b.Loop() {
		b.StopTimer()
		config := openCluster(b, "")
		old, err := postgres.OpenAtSchema(b.Context(), config, 4)
		check(b, err)
		s := newSite(b, old, *benchResults)
		s.released = true
		s.fill(b, old)
		old.Close()
		b.StartTimer()
		store, err := postgres.Open(b.Context(), config)
		check(b, err)
		store.Close()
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
