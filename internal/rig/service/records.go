package service

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/core/measure"
	"carepacs/internal/rig/await"
	"carepacs/storage/cluster"
)

// Database connects to the node's database as its owner, until the test ends.
func (s *Service) Database() *pgxpool.Pool {
	s.tb.Helper()
	pool, disconnect := s.connect()
	s.tb.Cleanup(disconnect)
	return pool
}

// connect opens the node's database. A private cluster keeps running until disconnect is called.
func (s *Service) connect() (pool *pgxpool.Pool, disconnect func()) {
	s.tb.Helper()
	closeCluster := func() error { return nil }
	config, err := pgxpool.ParseConfig(s.DatabaseURL)
	if s.DatabaseURL == "" {
		private, openErr := cluster.Open(s.tb.Context(), filepath.Join(s.DataDir, "postgres"))
		s.check(openErr)
		closeCluster = private.Close
		config, err = private.Config()
	}
	s.check(err)
	pool, err = pgxpool.NewWithConfig(context.Background(), config)
	s.check(err)
	return pool, func() {
		pool.Close()
		s.check(closeCluster())
	}
}

// Row is a line of `audit --json`, or of `cases --json`.
type Row struct {
	measure.Result
	ID           int64  `json:"id"`
	CaseID       int64  `json:"case_id"`
	Model        string `json:"model"`
	PatientID    string `json:"patient_id"`
	StudyUID     string `json:"study_uid"`
	SourceUID    string `json:"source_uid"`
	ReportStatus string `json:"report_status"`
	State        string `json:"state"`
	Cause        string `json:"cause"`

	AwaitingReview bool     `json:"awaiting_review"`
	Verdict        string   `json:"verdict"`
	StandingAnswer string   `json:"standing_answer"`
	StandingRatio  *float64 `json:"standing_ratio"`
}

// Results returns what `audit --json` prints.
func (s *Service) Results(filters ...string) []Row {
	s.tb.Helper()
	return s.rows(append([]string{"audit", "--json"}, filters...))
}

// OpenCases returns the cases that are failed, unmatched, queued or undelivered.
func (s *Service) OpenCases() []Row {
	s.tb.Helper()
	return s.rows([]string{"cases", "--json"})
}

func (s *Service) rows(args []string) (rows []Row) {
	s.tb.Helper()
	for lines := json.NewDecoder(strings.NewReader(s.Run(args...))); ; {
		var row Row
		err := lines.Decode(&row)
		if errors.Is(err, io.EOF) {
			return rows
		}
		s.check(err)
		rows = append(rows, row)
	}
}

// Settle waits until no job is left, so that every case is final and every
// report delivered or refused.
func (s *Service) Settle() {
	s.tb.Helper()
	database, disconnect := s.connect()
	defer disconnect()
	await.Until(s.tb, "every job to be done", func() bool {
		var busy bool
		err := database.QueryRow(s.tb.Context(), `SELECT EXISTS (SELECT FROM river_job WHERE finalized_at IS NULL)`).Scan(&busy)
		return err == nil && !busy
	})
}
