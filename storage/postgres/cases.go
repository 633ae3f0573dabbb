package postgres

import (
	"cmp"
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

// caseColumns, of cases AS c, are read by caseFields. They leave out the
// evidence, which lists every source image and which few queries want.
const caseColumns = `c.id, c.key, c.model, c.name, c.state, c.cause, c.received_at,
	c.patient_id, c.issuer, c.patient_name, c.birth_date, c.sex, c.study_uid, c.study_id, c.study_date,
	c.study_time, c.study_description, c.accession_number, c.referring_physician,
	c.identified, c.erased, c.source_uid, c.source_series_uid, c.revision, c.measured_revision,
	c.conflict, c.backfill, coalesce(c.result_id, 0), coalesce(c.review_id, 0), c.awaiting_review, c.awaiting_spot_check`

func caseFields(c *record.Case) []any {
	who := &c.Identity
	return []any{&c.ID, &c.Key, &c.Model, &c.Name, &c.State, &c.Cause, &c.ReceivedAt,
		&who.PatientID, &who.IssuerOfPatientID, &who.PatientName, &who.PatientBirthDate, &who.PatientSex,
		&who.StudyUID, &who.StudyID, &who.StudyDate,
		&who.StudyTime, &who.StudyDescription, &who.AccessionNumber, &who.ReferringPhysician,
		&c.Identified, &c.Erased, &c.SourceUID, &c.SourceSeriesUID, &c.Revision, &c.MeasuredRevision,
		&c.Conflict, &c.Backfill, &c.ResultID, &c.ReviewID, &c.AwaitingReview, &c.AwaitingSpotCheck}
}

func (s *Store) caseWhere(ctx context.Context, condition string, args ...any) (record.Case, error) {
	return one(ctx, s, func(row pgx.CollectableRow) (c record.Case, err error) {
		err = row.Scan(append(caseFields(&c), &c.Evidence)...)
		return c, err
	}, `SELECT `+caseColumns+`, c.evidence FROM cases c WHERE `+condition, args...)
}

// Case returns a case.
func (s *Store) Case(ctx context.Context, id int64) (record.Case, error) {
	return s.caseWhere(ctx, `id = $1`, id)
}

// LockCase returns a case, which no one else can change until the transaction ends.
func (s *Store) LockCase(ctx context.Context, id int64) (record.Case, error) {
	return s.caseWhere(ctx, `id = $1 FOR NO KEY UPDATE`, id)
}

// LockCaseByKey is LockCase for a key and a model.
func (s *Store) LockCaseByKey(ctx context.Context, key, model string) (record.Case, error) {
	return s.caseWhere(ctx, `key = $1 AND model = $2 FOR NO KEY UPDATE`, key, model)
}

// OpenCase is LockCaseByKey, but makes the case, at revision 0, if there is none.
func (s *Store) OpenCase(ctx context.Context, key, model string, receivedAt time.Time) (record.Case, error) {
	// Looking first spares the sequence, so that repeats leave no gaps in the numbers.
	if err := s.exec(ctx, `
		INSERT INTO cases (key, model, received_at)
		SELECT $1, $2, $3 WHERE NOT EXISTS (SELECT FROM cases WHERE key = $1 AND model = $2)
		ON CONFLICT DO NOTHING`, key, model, receivedAt); err != nil {
		return record.Case{}, err
	}
	return s.LockCaseByKey(ctx, key, model)
}

// SaveCase writes back a case that was locked in this transaction.
func (s *Store) SaveCase(ctx context.Context, c record.Case) error {
	who := c.Identity
	return s.exec(ctx, `
		UPDATE cases SET name = $2, state = $3, cause = $4,
			patient_id = $5, issuer = $6, patient_name = $7, birth_date = $8, sex = $9, study_uid = $10, study_id = $11,
			study_date = $12, study_time = $13, study_description = $14, accession_number = $15, referring_physician = $16,
			identified = $17, erased = $18, source_uid = $19, source_series_uid = $20, evidence = $21,
			revision = $22, measured_revision = $23, conflict = $24, backfill = $25,
			result_id = $26, review_id = $27, awaiting_review = $28, awaiting_spot_check = $29
		WHERE id = $1`,
		c.ID, label(c.Name), c.State, text(c.Cause),
		label(who.PatientID), label(who.IssuerOfPatientID), label(who.PatientName), label(who.PatientBirthDate),
		label(who.PatientSex), label(who.StudyUID), label(who.StudyID), label(who.StudyDate), label(who.StudyTime),
		label(who.StudyDescription), label(who.AccessionNumber), label(who.ReferringPhysician),
		c.Identified, c.Erased, label(c.SourceUID), label(c.SourceSeriesUID), c.Evidence,
		c.Revision, c.MeasuredRevision, c.Conflict, c.Backfill,
		orNull(c.ResultID), orNull(c.ReviewID), c.AwaitingReview, c.AwaitingSpotCheck)
}

// CasesToRetry returns the cases that have failed or are unmatched.
func (s *Store) CasesToRetry(ctx context.Context) ([]int64, error) {
	return all(ctx, s, pgx.RowTo[int64], `SELECT id FROM cases WHERE state IN ('failed', 'unmatched') AND NOT erased ORDER BY id`)
}

// UnfinishedCases returns the cases that are failed, unmatched or not yet measured, or
// whose last attempt to deliver a report did not succeed. Such a case's Cause is the delivery's.
func (s *Store) UnfinishedCases(ctx context.Context) ([]record.Case, error) {
	return all(ctx, s, func(row pgx.CollectableRow) (c record.Case, err error) {
		var undelivered string
		err = row.Scan(append(caseFields(&c), &undelivered)...)
		c.Cause = cmp.Or(c.Cause, undelivered)
		return c, err
	}, `WITH stuck AS (
			SELECT d.case_id, string_agg(DISTINCT 'report ' || v.status || ' at ' || v.peer || ': ' || v.cause, '; ') AS cause
			FROM deliveries v JOIN documents d ON d.id = v.document_id
			WHERE v.status <> 'delivered' AND v.attempts > 0 GROUP BY 1)
		SELECT `+caseColumns+`, coalesce(stuck.cause, '') FROM cases c LEFT JOIN stuck ON stuck.case_id = c.id
		WHERE NOT c.erased AND (c.state IN ('queued', 'failed', 'unmatched') OR stuck.case_id IS NOT NULL) ORDER BY c.id`)
}
