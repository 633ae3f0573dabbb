package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/measuring"
	"carepacs/core/record"
	"carepacs/core/sampling"
)

// SamplingStart implements [measuring.Store].
func (s *Store) SamplingStart(ctx context.Context, caseID int64, drawn float64) (float64, error) {
	return one(ctx, s.step("storing the first sampled slice"), pgx.RowTo[float64], `
		INSERT INTO sampling_starts AS s VALUES ($1, $2) ON CONFLICT (case_id) DO UPDATE SET start = s.start RETURNING start`, caseID, drawn)
}

// Draft implements [measuring.Store].
func (s *Store) Draft(ctx context.Context, caseID int64, reviewer string) (measuring.Draft, error) {
	return one(ctx, s.step("reading a draft"), func(row pgx.CollectableRow) (d measuring.Draft, err error) {
		var content []byte
		if err := row.Scan(&d.Basis, &d.Window, &content); err != nil {
			return d, err
		}
		d.CaseID, d.Reviewer, d.Revision = caseID, reviewer, record.Hash(content)
		if d.Tracing, err = sampling.ParseTracing(content); err != nil {
			return d, fmt.Errorf("a draft of case %d: %w", caseID, err)
		}
		return d, nil
	}, `SELECT basis, window_id, content FROM tracing_drafts WHERE case_id = $1 AND reviewer = $2`, caseID, label(reviewer))
}

// SaveDraft implements [measuring.Store].
func (s *Store) SaveDraft(ctx context.Context, d measuring.Draft) error {
	return s.step("saving a draft").exec(ctx, `
		INSERT INTO tracing_drafts (case_id, reviewer, basis, window_id, content) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (case_id, reviewer) DO UPDATE SET basis = $3, window_id = $4, content = $5`,
		d.CaseID, label(d.Reviewer), d.Basis, label(d.Window), d.Tracing.Bytes())
}

// DeleteDraft implements [measuring.Store].
func (s *Store) DeleteDraft(ctx context.Context, caseID int64, reviewer string) error {
	return s.step("deleting a draft").exec(ctx, `DELETE FROM tracing_drafts WHERE case_id = $1 AND reviewer = $2`, caseID, label(reviewer))
}

// AddTracing keeps corrected slices under their hash, for a review of the case to name.
func (s *Store) AddTracing(ctx context.Context, caseID int64, content []byte) error {
	_, err := s.step("storing corrected slices").inserted(ctx, `INSERT INTO tracings (case_id, hash, content) VALUES ($1, $2, $3)`, caseID, record.Hash(content), content)
	return err
}

// Tracing returns the corrected slices that a review names, or [record.ErrExpired] once they have been erased.
func (s *Store) Tracing(ctx context.Context, caseID int64, hash string) ([]byte, error) {
	content, err := one(ctx, s.step("reading corrected slices"), pgx.RowTo[[]byte], `SELECT content FROM tracings WHERE case_id = $1 AND hash = $2`, caseID, label(hash))
	if err == nil && content == nil {
		return nil, record.ErrExpired
	}
	return content, err
}

// ScanTracings visits each review that names corrected slices, for [audit.Verify].
func (s *Store) ScanTracings(ctx context.Context, visit func(audit.NamedTracing)) error {
	var t audit.NamedTracing
	return s.step("reading the corrected slices").each(ctx, []any{&t.ReviewID, &t.Hash, &t.Content, &t.Erased}, func() { visit(t) }, `
		SELECT r.id, r.content->'sampled'->>'tracing', t.content, c.erased IS TRUE
		FROM reviews r LEFT JOIN cases c ON c.id = r.case_id
		LEFT JOIN tracings t ON t.case_id = r.case_id AND t.hash = r.content->'sampled'->>'tracing'
		WHERE r.ratio IS NOT NULL AND r.content->'sampled'->>'tracing' IS NOT NULL`)
}

// AddAttachment implements [measuring.FileStore].
func (s *Store) AddAttachment(ctx context.Context, caseID, objectID int64) error {
	_, err := s.step("attaching a file").inserted(ctx, `INSERT INTO attachments (case_id, object_id) VALUES ($1, $2)`, caseID, objectID)
	return err
}

// Attachment implements [measuring.FileStore].
func (s *Store) Attachment(ctx context.Context, caseID, objectID int64) (record.Object, error) {
	return one(ctx, s.step("reading an attachment"), scanObject, `
		SELECT `+objectColumns+` FROM attachments a JOIN objects o ON o.id = a.object_id WHERE a.case_id = $1 AND o.id = $2`, caseID, objectID)
}
