package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"carepacs/core/status"
)

// status sends the status page's facts. It sends none of their texts, which may quote a peer.
func (s sender) status(r status.Report) {
	for _, area := range status.Areas() {
		for _, severity := range []status.Severity{status.Failed, status.Warning} {
			count := 0
			for _, f := range r.Faults {
				if f.Area == area && f.Severity == severity {
					count++
				}
			}
			s.gauge("faults", "The number of faults on the status page.", float64(count), prometheus.Labels{"area": string(area), "severity": string(severity)})
		}
	}
	for _, p := range r.Peers {
		peer := prometheus.Labels{"peer": p.Name}
		if p.Receives || p.Waiting > 0 {
			s.gauge("stuck_reports", "The number of reports that are refused, or have long failed to reach a peer.", float64(p.Stuck), peer)
			s.timestamp("last_delivery", "When a peer last accepted a report.", p.LastSuccess, peer)
			s.timestamp("last_delivery_error", "When a report that still waits for a peer last failed.", p.LastErrorAt, peer)
		}
		if p.PollSeconds > 0 {
			s.gauge("poll_failing", "1 if the last poll of a peer failed.", bit(p.PollError != ""), peer)
			s.timestamp("last_complete_poll", "When a poll of a peer last ended without an error.", p.LastCompletePoll, peer)
		}
	}
	for _, m := range r.Models {
		s.gauge("model_info", "Always 1. The labels say how a model is configured.", 1,
			prometheus.Labels{"model": m.Name, "profile": m.Profile, "release": string(m.Release), "calibration": m.Calibration})
	}
	for role, count := range r.Accounts.ByRole {
		s.gauge("accounts", "The number of local accounts in use that have a role.", float64(count), prometheus.Labels{"role": string(role)})
	}
	for _, c := range r.Certificates {
		s.timestamp("certificate_expiry", "When a certificate of this node expires.", c.ExpiresAt, prometheus.Labels{"key": c.Key})
	}
	for store, failure := range map[string]string{"database": r.Storage.DatabaseError, "files": r.Storage.FilesError} {
		s.gauge("storage_writable", "1 if this node can write to a store.", bit(failure == ""), prometheus.Labels{"store": store})
	}
	if free := r.Storage.DiskFreeBytes; free != nil {
		s.gauge("disk_free_bytes", "The free space on the disk of this node's data folder.", float64(*free), nil)
	}
	s.gauge("last_reload_successful", "0 if this node's last reload was rejected.", bit(r.Configuration.ReloadError == ""), nil)
	s.timestamp("configuration_loaded", "When this node loaded the configuration that it uses.", &r.Configuration.LoadedAt, nil)
}

// timestamp sends a time as a gauge, or nothing if it is nil.
func (s sender) timestamp(name, help string, at *time.Time, labels prometheus.Labels) {
	if at != nil {
		s.gauge(name+"_timestamp_seconds", help, float64(at.Unix()), labels)
	}
}
