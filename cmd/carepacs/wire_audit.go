package main

import (
	"carepacs/adapters/export"
	"carepacs/adapters/fhir"
	"carepacs/adapters/metrics"
	"carepacs/core/audit"
	"carepacs/core/measure"
	"carepacs/core/quality"
	"carepacs/core/status"
	"carepacs/web"
)

func auditObservation(row *audit.Row) any { return fhir.Observation(row) }

// auditObservations is FHIR's form for bulk data: a resource a line.
func auditObservations() audit.Format {
	return export.Lines("ndjson", "application/fhir+ndjson", auditObservation)
}

// quality and patients both need an open pipeline.
func (s *service) quality() *quality.Service {
	q := &quality.Service{Store: s.store, AlarmLevel: s.config.Oversight.DriftAlarmLevel, Settings: map[string]measure.Settings{}}
	for _, served := range s.pipeline.Models() {
		model := quality.Model{Name: served.Name}
		if c := served.Settings.Calibration; c != nil {
			model.Calibration = c.Hash()
		}
		q.Configured, q.Settings[served.Name] = append(q.Configured, model), served.Settings
	}
	return q
}

func (s *service) patients() audit.Patients {
	return audit.Patients{Store: s.store, Blobs: s.blobs, Attach: s.pipeline.Attach}
}

// oversight returns the audit, quality and status pages, their API and /metrics. The pipeline
// must be open, with counted as its observer.
func (s *service) oversight(counted *metrics.Metrics, report *status.Service) web.Oversight {
	gauges := metrics.Gauges{Load: s.store.Load, Quality: report.Quality, Status: report, Peers: s.network.receivers(), Log: s.log}
	return web.Oversight{
		Results: audit.Results{Store: s.store}, Evidence: s.store, Patients: s.patients(), Quality: gauges.Quality,
		Formats:     []audit.Format{export.JSONLines(), export.CSV(), auditObservations()},
		Observation: auditObservation, Metrics: counted.Handler(gauges), Status: report,
	}
}
