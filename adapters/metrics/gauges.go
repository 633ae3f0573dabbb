package metrics

import (
	"context"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/core/status"
)

// readTimeout is under Prometheus's default of 10 seconds for a scrape.
const readTimeout = 5 * time.Second

// Gauges says where the database's figures come from.
type Gauges struct {
	Load    func(context.Context) (quality.Load, error)
	Quality *quality.Service
	// Peers are those that take reports.
	Peers []string
	// Status, where set, adds the facts of the status page.
	Status *status.Service
	Log    *slog.Logger
}

type collector struct{ Gauges }

// Describe sends nothing. That makes this an unchecked collector, which may
// leave out what it cannot read.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect leaves a gauge out when it cannot be read, since 0 would say that all is well.
func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	defer cancel()
	load, err := c.Load(ctx)
	var models []quality.Watched
	if err == nil {
		models, err = c.Quality.Models(ctx)
	}
	var report status.Report
	if err == nil && c.Status != nil {
		report, err = c.Status.Report(ctx)
	}
	send := sender(out)
	send.gauge("gauges_up", "1 if the gauges could be read from the database.", bit(err == nil), nil)
	if err != nil {
		c.Log.Error("the metrics' gauges could not be read", "error", err)
		return
	}

	if c.Status != nil {
		send.status(report)
	}
	var kinds, names []string
	for _, kind := range record.JobKinds() {
		kinds = append(kinds, string(kind))
	}
	for _, m := range models {
		if names = append(names, m.Name); m.Drift != nil {
			model := prometheus.Labels{"model": m.Name}
			send.gauge("drift_statistic", "The drift monitor's martingale.", m.Drift.Value, model)
			send.gauge("drift_alarm_level", "The value at which the monitor raises its alarm.", m.Drift.Level, model)
			send.gauge("drift_alarm", "1 while an alarm sends the model's cases to review.", bit(m.Drift.Alarm), model)
		}
	}
	send.backlogs(withZeros(load.Jobs, kinds, ""), "queue_depth", "queue_age_seconds", "jobs that are due or running", "kind", "")
	send.backlogs(withZeros(load.Undelivered, c.Peers, string(record.Pending), string(record.Failing)),
		"undelivered_reports", "undelivered_report_age_seconds", "reports that a peer does not have yet", "peer", "status")
	send.backlogs(withZeros(load.Cases, names, "review", "spot-check", "failed", "unmatched"),
		"waiting_cases", "waiting_case_age_seconds", "cases that wait for a person", "model", "state")
}

// withZeros adds an empty backlog for each pair of owner and state that has
// none.
func withZeros(backlogs []quality.Backlog, owners []string, states ...string) []quality.Backlog {
	there := map[[2]string]bool{}
	for _, b := range backlogs {
		there[[2]string{b.Of, b.For}] = true
	}
	for _, owner := range owners {
		for _, state := range states {
			if !there[[2]string{owner, state}] {
				backlogs = append(backlogs, quality.Backlog{Of: owner, For: state})
			}
		}
	}
	return backlogs
}

type sender chan<- prometheus.Metric

func (s sender) gauge(name, help string, value float64, labels prometheus.Labels) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc(namespace+"_"+name, help, nil, labels), prometheus.GaugeValue, value)
}

func (s sender) backlogs(backlogs []quality.Backlog, countName, ageName, what, ofLabel, forLabel string) {
	for _, b := range backlogs {
		labels := prometheus.Labels{ofLabel: b.Of}
		if forLabel != "" {
			labels[forLabel] = b.For
		}
		s.gauge(countName, "The number of "+what+".", float64(b.Count), labels)
		s.gauge(ageName, "The age of the oldest of the "+what+".", b.OldestSeconds, labels)
	}
}

func bit(on bool) float64 {
	if on {
		return 1
	}
	return 0
}
