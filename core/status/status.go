// Package status gathers what an administrator needs to know of a running
// service, and lists each problem with how to fix it. The page, the API and the
// metrics all show one [Report].
package status

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"carepacs/core/access"
	"carepacs/core/measure"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/pull"
	"carepacs/core/quality"
	"carepacs/core/record"
)

// Report is the service's state at one time. Only a peer's LastError, and the fault
// that repeats it, may hold patient data: they quote the peer.
type Report struct {
	// Healthy is set where no fault is worse than a warning.
	Healthy bool    `json:"healthy"`
	Faults  []Fault `json:"faults"`

	Peers    []Peer   `json:"peers"`
	Queue    []Jobs   `json:"queue"`
	Models   []Model  `json:"models"`
	Accounts Accounts `json:"accounts"`
	Node
}

// Peer is an archive, a sender, the RIS or the webhook.
type Peer struct {
	Name string `json:"name"`
	// Configured is false for one that has left the configuration while reports wait for it.
	Configured bool `json:"configured"`
	// Receives is set if it is sent anything, and PollSeconds is 0 unless it is polled.
	Receives    bool    `json:"receives"`
	PollSeconds float64 `json:"poll_seconds"`
	Deliveries

	LastCompletePoll *time.Time `json:"last_complete_poll"`
	// PollError is empty unless the last poll failed.
	PollError string `json:"poll_error"`
}

// Deliveries says how sending to one peer goes.
type Deliveries struct {
	LastSuccess *time.Time `json:"last_success"`
	// Waiting counts all documents that the peer does not have yet. Of those,
	// Refused wait to be resent. Stuck are those that were refused, have failed
	// three times, or have had no attempt for five minutes.
	Waiting      int        `json:"waiting"`
	Refused      int        `json:"refused"`
	Stuck        int        `json:"stuck"`
	WaitingSince *time.Time `json:"waiting_since"`
	// LastError is the latest error among the waiting deliveries.
	LastError   string     `json:"last_error"`
	LastErrorAt *time.Time `json:"last_error_at"`
}

// Jobs are those of one kind that are due or running.
type Jobs struct {
	Kind          record.JobKind `json:"kind"`
	Count         int            `json:"count"`
	OldestSeconds float64        `json:"oldest_seconds"`
}

// Model is a configured model.
type Model struct {
	Name       string           `json:"name"`
	Profile    string           `json:"profile"`
	Thresholds []float64        `json:"thresholds"`
	Release    outbound.Release `json:"release"`
	// Calibration is a hash, or empty.
	Calibration      string `json:"calibration"`
	CalibrationCases int    `json:"calibration_cases"`
	DriftAlarm       bool   `json:"drift_alarm"`
	// Obstacle says why its calibration cannot be used, or is empty.
	Obstacle string `json:"obstacle"`
}

// Accounts says who can sign in.
type Accounts struct {
	// ByRole counts the local accounts that are not disabled.
	ByRole       map[access.Role]int `json:"by_role"`
	SingleSignOn bool                `json:"single_sign_on"`
	// Tokens counts those in force.
	Tokens int `json:"tokens"`
}

// Node is the part of a report that is specific to the node that answers.
type Node struct {
	Storage       Storage       `json:"storage"`
	Certificates  []Certificate `json:"certificates"`
	Configuration Configuration `json:"configuration"`
}

// Storage says where records and files are kept. An error is empty where all is well.
type Storage struct {
	Database      string `json:"database"`
	DatabaseError string `json:"database_error"`
	Files         string `json:"files"`
	FilesError    string `json:"files_error"`
	// DiskFreeBytes is of the data folder's disk, and nil if it cannot be read.
	DiskFreeBytes *int64 `json:"disk_free_bytes"`
}

// Certificate is one that this node shows to others.
type Certificate struct {
	// Key is the configuration key, such as "http.tls_certificate".
	Key       string     `json:"key"`
	ExpiresAt *time.Time `json:"expires_at"`
	Error     string     `json:"error"`
}

// Configuration says how the last reload went.
type Configuration struct {
	LoadedAt time.Time `json:"loaded_at"`
	// ReloadError says why the last reload was rejected, or is empty.
	ReloadError string `json:"reload_error"`
	// NeedsRestart lists the keys whose new values are not yet in use.
	NeedsRestart []string `json:"needs_restart"`
}

// Stuck says how many cases have a report that is stuck on its way to a peer.
type Stuck struct {
	Peer  string
	Cases int
}

// Store is what a report needs of the database.
type Store interface {
	// DeliveriesByPeer has an entry for each of the peers given, and for any other that reports wait for.
	DeliveriesByPeer(ctx context.Context, peers []string) (map[string]Deliveries, error)
	// StuckReports is quick enough for every page. It may stop counting at a thousand.
	StuckReports(ctx context.Context) ([]Stuck, error)
	PollStatuses(ctx context.Context) ([]pull.Status, error)
	Load(ctx context.Context) (quality.Load, error)
	Accounts(ctx context.Context) ([]access.Account, error)
	Tokens(ctx context.Context) ([]access.Token, error)
}

// Service builds status reports.
type Service struct {
	Store Store
	// Peers have their Name, Receives and PollSeconds.
	Peers        []Peer
	Models       []pipeline.Model
	Quality      *quality.Service
	SingleSignOn bool
	Node         func(context.Context) Node
}

// Report reads the service's state. It calls no peer.
func (s *Service) Report(ctx context.Context) (r Report, err error) {
	r.Node = s.Node(ctx)
	if r.Peers, err = s.peers(ctx); err != nil {
		return r, fmt.Errorf("the peers' status: %w", err)
	}
	if r.Queue, err = s.queue(ctx); err != nil {
		return r, fmt.Errorf("the queue's status: %w", err)
	}
	if r.Models, err = s.models(ctx); err != nil {
		return r, fmt.Errorf("the models' status: %w", err)
	}
	tokens, err := s.Store.Tokens(ctx)
	if err == nil {
		r.Accounts, err = s.accounts(ctx, tokens)
	}
	if err != nil {
		return r, fmt.Errorf("the accounts' status: %w", err)
	}
	r.Faults = r.faults(tokens, time.Now())
	r.Healthy = !slices.ContainsFunc(r.Faults, func(f Fault) bool { return f.Severity == Failed })
	return r, nil
}

func (s *Service) peers(ctx context.Context) ([]Peer, error) {
	peers, names := append([]Peer{}, s.Peers...), []string{}
	for i := range peers {
		peers[i].Configured, names = true, append(names, peers[i].Name)
	}
	deliveries, err := s.Store.DeliveriesByPeer(ctx, names)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(deliveries)) {
		if !slices.Contains(names, name) {
			peers = append(peers, Peer{Name: name})
		}
	}
	polls, err := s.Store.PollStatuses(ctx)
	for i := range peers {
		p := &peers[i]
		p.Deliveries = deliveries[p.Name]
		if at := slices.IndexFunc(polls, func(poll pull.Status) bool { return poll.Peer == p.Name }); at >= 0 && p.PollSeconds > 0 {
			if !polls[at].CompletedAt.IsZero() {
				p.LastCompletePoll = &polls[at].CompletedAt
			}
			if polls[at].Failing() {
				p.PollError = polls[at].LastError
			}
		}
	}
	return peers, err
}

func (s *Service) queue(ctx context.Context) ([]Jobs, error) {
	load, err := s.Store.Load(ctx)
	queue := []Jobs{}
	for _, kind := range record.JobKinds() {
		if i := slices.IndexFunc(load.Jobs, func(b quality.Backlog) bool { return b.Of == string(kind) }); i >= 0 {
			queue = append(queue, Jobs{kind, load.Jobs[i].Count, load.Jobs[i].OldestSeconds})
		}
	}
	return queue, err
}

func (s *Service) models(ctx context.Context) ([]Model, error) {
	watched, err := s.Quality.Models(ctx)
	if err != nil {
		return nil, err
	}
	models := []Model{}
	for _, configured := range s.Models {
		m, err := describeModel(configured)
		if err != nil {
			return nil, err
		}
		m.DriftAlarm = slices.ContainsFunc(watched, func(w quality.Watched) bool { return w.Name == m.Name && w.Drift != nil && w.Drift.Alarm })
		models = append(models, m)
	}
	return models, nil
}

// describeModel fills in all of a [Model] that comes from the configuration.
func describeModel(configured pipeline.Model) (Model, error) {
	settings := configured.Settings
	m := Model{Name: configured.Name, Profile: settings.Profile.Name, Thresholds: settings.Thresholds, Release: cmp.Or(configured.Release, outbound.All)}
	if len(m.Thresholds) == 0 {
		m.Thresholds = append([]float64{}, settings.Profile.Thresholds...)
	}
	if c := settings.Calibration; c != nil {
		m.Calibration, m.CalibrationCases = c.Hash(), len(c.Sample())
		measurer, err := measure.New(settings)
		if err != nil {
			return Model{}, err
		}
		if faults := measurer.Faults(); len(faults) > 0 {
			m.Obstacle = faults[0].Error()
		}
	}
	return m, nil
}

func (s *Service) accounts(ctx context.Context, tokens []access.Token) (Accounts, error) {
	a := Accounts{ByRole: map[access.Role]int{}, SingleSignOn: s.SingleSignOn}
	accounts, err := s.Store.Accounts(ctx)
	for _, role := range access.Roles() {
		a.ByRole[role] = 0
		for _, account := range accounts {
			if !account.Disabled && account.Has(role) {
				a.ByRole[role]++
			}
		}
	}
	for _, t := range tokens {
		if t.RevokedAt == nil && (t.ExpiresAt == nil || t.ExpiresAt.After(time.Now())) {
			a.Tokens++
		}
	}
	return a, err
}
