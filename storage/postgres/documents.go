package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

const documentColumns = `id, case_id, result_id, coalesce(review_id, 0), kind, study_uid,
	series_uid, class_uid, sop_uid, number, created_at, withdraws`

func scanDocument(row pgx.CollectableRow) (d record.Document, err error) {
	err = row.Scan(&d.ID, &d.CaseID, &d.ResultID, &d.ReviewID, &d.Kind, &d.StudyUID,
		&d.Instance.SeriesUID, &d.Instance.ClassUID, &d.Instance.UID, &d.Number, &d.CreatedAt, &d.Withdraws, &d.Content)
	return d, err
}

// AddDocument stores a document and returns its ID.
func (s *Store) AddDocument(ctx context.Context, d record.Document) (int64, error) {
	return one(ctx, s.step("storing a document"), pgx.RowTo[int64], `
		INSERT INTO documents (case_id, result_id, review_id, kind, study_uid, series_uid, class_uid, sop_uid, number, created_at, content, withdraws)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) RETURNING id`,
		d.CaseID, d.ResultID, orNull(d.ReviewID), d.Kind, d.StudyUID,
		d.Instance.SeriesUID, d.Instance.ClassUID, d.Instance.UID, d.Number, d.CreatedAt, d.Content, d.Withdraws)
}

// Document returns a document with its content.
func (s *Store) Document(ctx context.Context, id int64) (record.Document, error) {
	return one(ctx, s.step("reading a document"), scanDocument, `SELECT `+documentColumns+`, content FROM documents WHERE id = $1`, id)
}

// Documents returns a case's documents without their content, oldest first.
func (s *Store) Documents(ctx context.Context, caseID int64) ([]record.Document, error) {
	return all(ctx, s.step("listing a case's documents"), scanDocument, `SELECT `+documentColumns+`, NULL::bytea FROM documents WHERE case_id = $1 ORDER BY id`, caseID)
}

// DocumentsIn returns the documents in a pair of series, whatever their case, without their content and oldest first.
func (s *Store) DocumentsIn(ctx context.Context, series record.Series) ([]record.Document, error) {
	return all(ctx, s.step("listing a series' documents"), scanDocument, `SELECT `+documentColumns+`, NULL::bytea FROM documents WHERE series_uid IN ($1, $2) ORDER BY id`,
		series.Reports, series.Pictures)
}
