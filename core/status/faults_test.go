package status

import (
	"strings"
	"testing"
	"time"

	"carepacs/core/access"
)

func TestEachFaultIsNamedWithItsCure(t *testing.T) {
	now := time.Date(2026, 6, 15, 12, 0, 0, 0, time.Local)
	days := func(n int) *time.Time { return new(now.AddDate(0, 0, n)) }
	var tokens []access.Token
	for _, test := range []struct {
		change func(*Report)
		// want is the one fault's severity, part of its problem and part of its cure, or empty.
		want [3]string
	}{
		{func(*Report) {}, [3]string{}},
		{func(r *Report) { r.Peers[0].Waiting = 5 }, [3]string{}},
		{func(r *Report) { r.Peers[0].Waiting, r.Peers[0].Stuck = 5, 3 }, [3]string{"failed", "3 documents have not reached pacs", "doctor"}},
		{func(r *Report) { r.Peers[0].Deliveries = Deliveries{Waiting: 1, Stuck: 1, Refused: 1} }, [3]string{"failed", "1 document has been refused by pacs", "resend"}},
		{func(r *Report) { r.Peers[0].Receives, r.Peers[0].Waiting = false, 2 }, [3]string{"failed", "no longer takes reports", "Put it back"}},
		{func(r *Report) { r.Peers[0].PollError = "timeout" }, [3]string{"failed", "last poll of pacs", "doctor"}},
		{func(r *Report) { r.Peers[0].LastCompletePoll = nil }, [3]string{"warning", "overdue", "doctor"}},
		{func(r *Report) { r.Peers[0].LastCompletePoll, r.Configuration.LoadedAt = nil, now }, [3]string{}},
		{func(r *Report) { r.Queue[0].OldestSeconds = 1200 }, [3]string{"warning", "measure job has waited for 20 minutes", "service.workers"}},
		{func(r *Report) { r.Storage.DatabaseError = "read-only" }, [3]string{"failed", "database takes no writes", "database.url"}},
		{func(r *Report) { r.Storage.FilesError = "gone" }, [3]string{"failed", "cannot be stored", "the bucket b"}},
		{func(r *Report) { r.Storage.DiskFreeBytes = new(int64(2e9)) }, [3]string{"warning", "2.0 GB", "blobs.retention"}},
		{func(r *Report) { r.Models = nil }, [3]string{"warning", "No model", "reload"}},
		{func(r *Report) { r.Models[0].Calibration = "" }, [3]string{"warning", "no calibration", "calibrate"}},
		{func(r *Report) { r.Models[0].Obstacle = "too small" }, [3]string{"failed", "cannot be used", "Calibrate"}},
		{func(r *Report) { r.Models[0].DriftAlarm = true }, [3]string{"failed", "drift alarm", "Quality page"}},
		{func(r *Report) { r.Accounts.ByRole = nil }, [3]string{"warning", "No one can sign", "user add"}},
		{func(r *Report) { r.Accounts = Accounts{SingleSignOn: true} }, [3]string{}},
		{func(*Report) { tokens[0].ExpiresAt = days(3) }, [3]string{"warning", "token script expires on 2026-06-18", "token add"}},
		{func(*Report) { tokens[0].ExpiresAt, tokens[0].RevokedAt = days(3), &now }, [3]string{}},
		{func(r *Report) { r.Certificates[0].ExpiresAt = days(29) }, [3]string{"warning", "expires on 2026-07-14", "Replace"}},
		{func(r *Report) { r.Certificates[0].ExpiresAt = days(-1) }, [3]string{"failed", "expired on 2026-06-14", "Replace"}},
		{func(r *Report) { r.Certificates[0].ExpiresAt = nil }, [3]string{"failed", "http.tls_certificate cannot be read", "Replace"}},
		{func(r *Report) { r.Configuration.ReloadError = "line 3" }, [3]string{"failed", "reload was rejected", "doctor"}},
		{func(r *Report) { r.Configuration.NeedsRestart = []string{"dicom.listen"} }, [3]string{"warning", "dicom.listen", "Restart"}},
	} {
		tokens = []access.Token{{Name: "script", ExpiresAt: days(31)}}
		r := Report{
			Peers: []Peer{{Name: "pacs", Receives: true, PollSeconds: 60, LastCompletePoll: &now}}, Queue: []Jobs{{"measure", 3, 10}},
			Models: []Model{{Name: "brain", Calibration: "sha256:1"}}, Accounts: Accounts{ByRole: map[access.Role]int{access.Reviewer: 1}},
			Node: Node{
				Storage: Storage{Files: "the bucket b", DiskFreeBytes: new(int64(6e9))}, Configuration: Configuration{LoadedAt: *days(-1)},
				Certificates: []Certificate{{Key: "http.tls_certificate", ExpiresAt: days(31)}},
			},
		}
		test.change(&r)
		got, want := r.faults(tokens, now), test.want
		if want[0] == "" && len(got) == 0 {
			continue
		}
		if len(got) != 1 || string(got[0].Severity) != want[0] || !strings.Contains(got[0].Problem, want[1]) || !strings.Contains(got[0].Cure, want[2]) {
			t.Errorf("the faults are %+v, want %q", got, want)
		}
	}
}
