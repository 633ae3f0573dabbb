package status

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"carepacs/core/access"
)

const (
	// slowQueue is how long a job may wait before it counts as a fault.
	slowQueue = 15 * time.Minute
	// overduePoll is how long beyond its interval a poll may take.
	overduePoll   = time.Hour
	expiryWarning = 30 * 24 * time.Hour
	lowDiskBytes  = 5e9
)

// Severity is how bad a fault is.
type Severity string

// The severities. With a warning the service still works, but may soon stop.
const (
	Failed  Severity = "failed"
	Warning Severity = "warning"
)

// Area is the part of a report that a fault concerns.
type Area string

const (
	peersArea         Area = "peers"
	queueArea         Area = "queue"
	storageArea       Area = "storage"
	modelsArea        Area = "models"
	accountsArea      Area = "accounts"
	certificatesArea  Area = "certificates"
	configurationArea Area = "configuration"
)

// Areas lists every area.
func Areas() []Area {
	return []Area{peersArea, queueArea, storageArea, modelsArea, accountsArea, certificatesArea, configurationArea}
}

// Fault is something that is wrong, and what to do about it.
type Fault struct {
	Area     Area     `json:"area"`
	Severity Severity `json:"severity"`
	Problem  string   `json:"problem"`
	// Detail is the message of the underlying error, or empty.
	Detail string `json:"detail"`
	// Cure says how to fix the problem. It puts commands and keys between
	// backticks.
	Cure string `json:"cure"`
}

// faults lists the failures first, and then the warnings.
func (r *Report) faults(tokens []access.Token, now time.Time) []Fault {
	faults := []Fault{}
	for _, p := range r.Peers {
		faults = slices.Concat(faults, p.deliveryFaults(), p.pollFaults(now, r.Configuration.LoadedAt))
	}
	faults = slices.Concat(faults, r.queueFaults(), r.Storage.faults(), r.modelFaults(), r.Accounts.faults(tokens, now), r.certificateFaults(now), r.Configuration.faults())
	slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(a.Severity, b.Severity) })
	return append([]Fault{}, faults...)
}

// documents is, for example, "1 document has" or "2 documents have".
func documents(n int, singular, plural string) string {
	if n == 1 {
		return "1 document " + singular
	}
	return fmt.Sprintf("%d documents %s", n, plural)
}

func (p Peer) deliveryFaults() (faults []Fault) {
	if !p.Receives && p.Waiting > 0 {
		return []Fault{{peersArea, Failed, fmt.Sprintf("%s for %s, which no longer takes reports.", documents(p.Waiting, "waits", "wait"), p.Name), "",
			"Put it back in the configuration under that name, and reload. If it has gone for good, run `carepacs cancel-reports --peer NAME --all`."}}
	}
	if n := p.Stuck - p.Refused; n > 0 {
		faults = append(faults, Fault{peersArea, Failed, fmt.Sprintf("%s not reached %s.", documents(n, "has", "have"), p.Name), p.LastError,
			"Check that it is running and can be reached; `carepacs doctor` tests that. Nothing is lost: delivery is tried again until it succeeds."})
	}
	if p.Refused > 0 {
		faults = append(faults, Fault{peersArea, Failed, fmt.Sprintf("%s been refused by %s, or held.", documents(p.Refused, "has", "have"), p.Name), p.LastError,
			"`carepacs cases` gives each cause. Correct it, and then press Resend on the case's page, or run `carepacs resend --all`. " +
				"`carepacs cancel-reports` gives up one that cannot be delivered."})
	}
	return faults
}

func (p Peer) pollFaults(now, loadedAt time.Time) []Fault {
	const cure = "Run `carepacs doctor`, which makes the same searches. New segmentations are fetched once polling works again."
	since := loadedAt
	if p.LastCompletePoll != nil && p.LastCompletePoll.After(since) {
		since = *p.LastCompletePoll
	}
	switch {
	case p.PollError != "":
		return []Fault{{peersArea, Failed, fmt.Sprintf("The last poll of %s failed.", p.Name), p.PollError, cure}}
	case p.PollSeconds > 0 && now.Sub(since).Seconds() > p.PollSeconds+overduePoll.Seconds():
		return []Fault{{peersArea, Warning, fmt.Sprintf("A poll of %s is more than an hour overdue. The first one of a large archive can take that long.", p.Name), "", cure}}
	}
	return nil
}

func (r *Report) queueFaults() (faults []Fault) {
	for _, jobs := range r.Queue {
		if jobs.OldestSeconds > slowQueue.Seconds() {
			faults = append(faults, Fault{queueArea, Warning, fmt.Sprintf("The oldest %s job has waited for %.0f minutes.", jobs.Kind, jobs.OldestSeconds/60), "",
				"After a large pull this passes by itself. Otherwise read the log, and raise `service.workers` or add a node."})
		}
	}
	return faults
}

func (s Storage) faults() (faults []Fault) {
	if s.DatabaseError != "" {
		faults = append(faults, Fault{storageArea, Failed, "The database takes no writes, so senders are refused.", s.DatabaseError,
			"Give `database.url` the primary server, and check that its disk has room."})
	}
	if s.FilesError != "" {
		faults = append(faults, Fault{storageArea, Failed, "Received files cannot be stored, so senders are refused.", s.FilesError,
			"Make room in " + s.Files + ", and check that the service may write there. Then have the refused files sent again, or run `carepacs pull`."})
	}
	if free := s.DiskFreeBytes; free != nil && *free < lowDiskBytes {
		faults = append(faults, Fault{storageArea, Warning, fmt.Sprintf("Only %.1f GB is free on the data folder's disk.", float64(*free)/1e9), "",
			"Make room, or set `blobs.retention`. Senders are refused once it is nearly full."})
	}
	return faults
}

func (r *Report) modelFaults() (faults []Fault) {
	if len(r.Models) == 0 {
		return []Fault{{modelsArea, Warning, "No model is configured, so every case will fail.", "", "Add one under `models`, and reload."}}
	}
	for _, m := range r.Models {
		switch problem := fmt.Sprintf("Every case of the model %q goes to review, since ", m.Name); {
		case m.Calibration == "":
			faults = append(faults, Fault{modelsArea, Warning, problem + "it has no calibration.", "",
				"Run `carepacs calibrate`, name its file as the model's `calibration`, and reload."})
		case m.Obstacle != "":
			faults = append(faults, Fault{modelsArea, Failed, problem + "its calibration cannot be used.", m.Obstacle,
				"Calibrate this model with this profile, on enough cases for its confidence, and reload."})
		case m.DriftAlarm:
			faults = append(faults, Fault{modelsArea, Failed, problem + "its drift alarm is raised.", "",
				"Find out what has changed. Then acknowledge the alarm on the Quality page, or calibrate again and reload."})
		}
	}
	return faults
}

func (a Accounts) faults(tokens []access.Token, now time.Time) (faults []Fault) {
	if a.ByRole[access.Reviewer] == 0 && !a.SingleSignOn {
		faults = append(faults, Fault{accountsArea, Warning, "No one can sign a case, since no account has the role reviewer.", "",
			"Run `carepacs user add NAME --role reviewer`."})
	}
	for _, t := range tokens {
		if t.RevokedAt == nil && t.ExpiresAt != nil && t.ExpiresAt.Sub(now).Abs() < expiryWarning {
			faults = append(faults, Fault{accountsArea, Warning, "The token " + t.Name + expiry(*t.ExpiresAt, now), "",
				"Make a new one with `carepacs token add`, and revoke this one."})
		}
	}
	return faults
}

func expiry(at, now time.Time) string {
	if at.Before(now) {
		return " expired on " + at.Local().Format(time.DateOnly) + "."
	}
	return " expires on " + at.Local().Format(time.DateOnly) + "."
}

func (r *Report) certificateFaults(now time.Time) (faults []Fault) {
	const cure = "Replace the files of the certificate and its key. That needs no reload."
	for _, c := range r.Certificates {
		switch {
		case c.ExpiresAt == nil:
			faults = append(faults, Fault{certificatesArea, Failed, "The certificate in " + c.Key + " cannot be read.", c.Error, cure})
		case c.ExpiresAt.Before(now):
			faults = append(faults, Fault{certificatesArea, Failed, "The certificate in " + c.Key + expiry(*c.ExpiresAt, now), "", cure})
		case c.ExpiresAt.Sub(now) < expiryWarning:
			faults = append(faults, Fault{certificatesArea, Warning, "The certificate in " + c.Key + expiry(*c.ExpiresAt, now), "", cure})
		}
	}
	return faults
}

func (c Configuration) faults() (faults []Fault) {
	if c.ReloadError != "" {
		faults = append(faults, Fault{configurationArea, Failed, "The last reload was rejected, and the earlier configuration is still in use.", c.ReloadError,
			"Correct it, check it with `carepacs doctor`, and reload. Until then, a restart would fail."})
	}
	if len(c.NeedsRestart) > 0 {
		faults = append(faults, Fault{configurationArea, Warning, "A reload cannot apply the change to " + strings.Join(c.NeedsRestart, ", ") + ".", "",
			"Restart the service. The other changes are in use."})
	}
	return faults
}
