package postgres

import (
	"context"
	"encoding/json"
	"strconv"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

// nextID locks the chain and takes a table's next ID, so that IDs are committed
// in order and a cursor over them misses nothing.
func (s *Store) nextID(ctx context.Context, table string) (int64, error) {
	if err := s.lockChain(ctx); err != nil {
		return 0, err
	}
	return one(ctx, s.step("numbering a record"), pgx.RowTo[int64], `SELECT nextval(pg_get_serial_sequence($1, 'id'))`, table)
}

// appendCovered inserts a record, whose JSON is the statement's $1, and the audit
// entry that covers it. The caller has locked the chain.
func (s *Store) appendCovered(ctx context.Context, content any, e record.Entry, sql string, args ...any) error {
	encoded, err := json.Marshal(content)
	storing := s.step("storing the " + string(e.Action) + " record")
	if err != nil {
		return storing.wrap(err)
	}
	if err := storing.exec(ctx, sql, append([]any{string(encoded)}, args...)...); err != nil {
		return err
	}
	e.Digest = record.Hash(encoded)
	return s.appendEntry(ctx, e)
}

// AppendResult stores a result with its audit entry, and sets its version, ID and time.
func (s *Store) AppendResult(ctx context.Context, r *record.Result) error {
	return s.Atomically(ctx, func(ctx context.Context) (err error) {
		if r.ID, err = s.nextID(ctx, "results"); err != nil {
			return err
		}
		r.Version, r.CreatedAt = record.Version, record.Now()
		m := r.Measurement
		return s.appendCovered(ctx, r,
			record.Entry{Actor: record.System, Action: record.ActionResult, CaseID: r.CaseID, Subject: strconv.FormatInt(r.ID, 10)}, `
			INSERT INTO results (content, id, case_id, supersedes, received_at, created_at, model, biomarker, calibration,
				ratio, lower, upper, decision, reasons, spot_check, upholds)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, coalesce($14::text[], '{}'), $15, $16)`,
			r.ID, r.CaseID, orNull(r.Supersedes), r.ReceivedAt, r.CreatedAt, r.Model, m.Biomarker, m.Calibration,
			m.Ratio, m.Lower, m.Upper, m.Decision, m.Reasons, r.SpotCheck, orNull(r.Upholds))
	})
}

// AppendReview stores a review with its audit entry, and sets its version, ID and time.
func (s *Store) AppendReview(ctx context.Context, r *record.Review) error {
	return s.Atomically(ctx, func(ctx context.Context) (err error) {
		if r.ID, err = s.nextID(ctx, "reviews"); err != nil {
			return err
		}
		r.Version, r.CreatedAt, r.Reviewer = record.Version, record.Now(), label(r.Reviewer)
		return s.appendCovered(ctx, r,
			record.Entry{Actor: r.Reviewer, Action: record.ActionReview, CaseID: r.CaseID, Subject: strconv.FormatInt(r.ID, 10), Detail: r.Summary()}, `
			INSERT INTO reviews (content, id, case_id, result_id, amends, created_at, reviewer, verdict, ratio)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
			r.ID, r.CaseID, r.ResultID, orNull(r.Amends), r.CreatedAt, r.Reviewer, r.Verdict, r.Ratio)
	})
}

// AppendRetraction stores a retraction with its audit entry, and sets its version and time.
func (s *Store) AppendRetraction(ctx context.Context, r *record.Retraction) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		if err := s.lockChain(ctx); err != nil {
			return err
		}
		r.Version, r.CreatedAt = record.Version, record.Now()
		return s.appendCovered(ctx, r,
			record.Entry{Actor: r.Actor, Action: record.ActionRetraction, CaseID: r.CaseID, Subject: strconv.FormatInt(r.ResultID, 10)},
			`INSERT INTO retractions (content, result_id, case_id, created_at) VALUES ($1, $2, $3, $4)`,
			r.ResultID, r.CaseID, r.CreatedAt)
	})
}

// Result returns a stored result.
func (s *Store) Result(ctx context.Context, id int64) (record.Result, error) {
	return one(ctx, s.step("reading a result"), pgx.RowTo[record.Result], `SELECT content FROM results WHERE id = $1`, id)
}

// Review returns a stored review.
func (s *Store) Review(ctx context.Context, id int64) (record.Review, error) {
	return one(ctx, s.step("reading a review"), pgx.RowTo[record.Review], `SELECT content FROM reviews WHERE id = $1`, id)
}

// Retracted reports whether a result has been withdrawn.
func (s *Store) Retracted(ctx context.Context, resultID int64) (bool, error) {
	return one(ctx, s.step("checking for a retraction"), pgx.RowTo[bool], `SELECT EXISTS (SELECT FROM retractions WHERE result_id = $1)`, resultID)
}
