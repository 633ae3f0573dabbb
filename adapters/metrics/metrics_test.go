package metrics_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/metrics"
	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/pg"
)

func TestGaugesShowWhatWaitsAndVanishWithTheDatabase(t *testing.T) {
	ctx, l := t.Context(), ledger.New(t, pg.Store(t))
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	model := l.Model("new", "ntr-brats", 0)
	c := l.Case(model)
	result := l.Measure(&c, model, l.Volumes(), true)
	document, err := l.Store.AddDocument(ctx, record.Document{
		CaseID: c.ID, ResultID: result.ID, Kind: record.Preliminary, CreatedAt: time.Now().Add(-9000 * time.Second), Content: []byte("SR"),
	})
	check(err)
	_, err = l.Store.AddDelivery(ctx, document, "pacs")
	check(err)
	for _, delay := range []time.Duration{0, 0, time.Hour} {
		check(l.Store.Enqueue(ctx, record.Job{Kind: record.MeasureJob, ID: c.ID, Delay: delay}))
	}

	counted := metrics.New()
	counted.Failed("")
	counted.Delivered("pacs", 300*time.Millisecond)
	handler := counted.Handler(metrics.Gauges{
		Load: l.Store.Load, Quality: &quality.Service{Store: l.Store}, Peers: []string{"pacs"}, Log: slog.New(slog.DiscardHandler),
	})
	scrape := func(lines ...string) string {
		reply := httptest.NewRecorder()
		handler.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		for _, line := range lines {
			if !strings.Contains(reply.Body.String(), "\ncarepacs_"+line) {
				t.Errorf("there is no %s", line)
			}
		}
		return reply.Body.String()
	}
	scrape(`gauges_up 1`, `queue_depth{kind="measure"} 2`, `queue_depth{kind="sort"} 0`, `failed_total{model=""} 1`,
		`undelivered_reports{peer="pacs",status="pending"} 1`, `undelivered_reports{peer="pacs",status="failing"} 0`,
		`undelivered_report_age_seconds{peer="pacs",status="pending"} 9`, `waiting_cases{model="new",state="spot-check"} 1`,
		`delivery_latency_seconds_bucket{peer="pacs",le="0.25"} 0`, `delivery_latency_seconds_bucket{peer="pacs",le="0.5"} 1`)

	l.Store.Close()
	if strings.Contains(scrape(`gauges_up 0`, `failed_total{model=""} 1`), "queue_depth") {
		t.Error("without a database there is still a queue's depth")
	}
}
