// Package metrics serves Prometheus metrics. Counters and histograms are this
// node's own; gauges come from the database, so every node gives the same ones.
// No label holds patient data.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"carepacs/core/decision"
	"carepacs/core/intake"
)

const namespace = "carepacs"

// Metrics is a [carepacs/core/record.Observer].
type Metrics struct {
	received, failed, ignored, decisions *prometheus.CounterVec
	decisionLatency, deliveryLatency     *prometheus.HistogramVec
}

// New returns metrics that have counted nothing.
func New() *Metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	}
	latency := func(name, help, label string) *prometheus.HistogramVec {
		return prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: namespace, Name: name, Help: help, Buckets: []float64{0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 3600},
		}, []string{label})
	}
	return &Metrics{
		received:        counter("received_total", "Files stored and acknowledged.", "channel"),
		failed:          counter("failed_total", "Cases that could not be measured. The model is empty where the file was unreadable or matched none.", "model"),
		ignored:         counter("ignored_total", "Files of other models that the ignore list dropped, by the entry that matched.", "entry"),
		decisions:       counter("decisions_total", "Results stored.", "model", "decision"),
		decisionLatency: latency("decision_latency_seconds", "Time from a case's receipt to its result.", "model"),
		deliveryLatency: latency("delivery_latency_seconds", "Time from a case's receipt until a peer has its first report.", "peer"),
	}
}

// Received counts a file.
func (m *Metrics) Received(channel intake.Channel) { m.received.WithLabelValues(string(channel)).Inc() }

// Failed counts a case that could not be measured.
func (m *Metrics) Failed(model string) { m.failed.WithLabelValues(model).Inc() }

// Ignored counts a file that the ignore list dropped.
func (m *Metrics) Ignored(entry string) { m.ignored.WithLabelValues(entry).Inc() }

// Decided counts a result.
func (m *Metrics) Decided(model string, d decision.Decision, latency time.Duration) {
	m.decisions.WithLabelValues(model, string(d)).Inc()
	m.decisionLatency.WithLabelValues(model).Observe(latency.Seconds())
}

// Delivered times a case's first report.
func (m *Metrics) Delivered(peer string, latency time.Duration) {
	m.deliveryLatency.WithLabelValues(peer).Observe(latency.Seconds())
}

// Handler serves the metrics, with the gauges and the Go runtime's.
func (m *Metrics) Handler(gauges Gauges) http.Handler {
	// Start each series at 0, because one that first appears at 1 shows no
	// increase.
	for _, channel := range []intake.Channel{intake.CStore, intake.STOW, intake.Pull, intake.Upload, intake.Folder} {
		m.received.WithLabelValues(string(channel))
	}
	m.failed.WithLabelValues("")
	for _, model := range gauges.Quality.Configured {
		m.failed.WithLabelValues(model.Name)
		m.decisionLatency.WithLabelValues(model.Name)
		for _, d := range decision.Decisions() {
			m.decisions.WithLabelValues(model.Name, string(d))
		}
	}
	for _, peer := range gauges.Peers {
		m.deliveryLatency.WithLabelValues(peer)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.received, m.failed, m.ignored, m.decisions, m.decisionLatency, m.deliveryLatency, collector{gauges},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}
