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
	c.conflict, c.backfill, coalesce(c.result_id, 0), coalesce(c.review_id, 0), c.awaiting_review, c.awaiting_spot_check,
	coalesce(c.superseded_by, 0), c.report_series, c.picture_series, c.withdrawal_due, coalesce(c.merge_of, 0)`

func caseFields(c *record.Case) []any {
	who := &c.Identity
	return []any{&c.ID, &c.Key, &c.Model, &c.Name, &c.State, &c.Cause, &c.ReceivedAt,
		&who.PatientID, &who.IssuerOfPatientID, &who.PatientName, &who.PatientBirthDate, &who.PatientSex,
		&who.StudyUID, &who.StudyID, &who.StudyDate,
		&who.StudyTime, &who.StudyDescription, &who.AccessionNumber, &who.ReferringPhysician,
		&c.Identified, &c.Erased, &c.SourceUID, &c.SourceSeriesUID, &c.Revision, &c.MeasuredRevision,
		&c.Conflict, &c.Backfill, &c.ResultID, &c.ReviewID, &c.AwaitingReview, &c.AwaitingSpotCheck,
		&c.SupersededBy, &c.Series.Reports, &c.Series.Pictures, &c.WithdrawalDue, &c.MergeOf}
}

func (s *Store) caseWhere(ctx context.Context, condition string, args ...any) (record.Case, error) {
	return one(ctx, s.step("reading a case"), func(row pgx.CollectableRow) (c record.Case, err error) {
		err = row.Scan(append(caseFields(&c), &c.Evidence)...)
		return c, err
	}, `SELECT `+caseColumns+`, c.evidence FROM cases c WHERE `+condition, args...)
}

// Case returns a case.
func (s *Store) Case(ctx context.Context, id int64) (record.Case, error) {
	return s.caseWhere(ctx, `id = $1`, id)
}

// lockCaseWhere locks a case's study before its row. An event may change several cases
// of one study, and this order keeps two such events from waiting for each other.
func (s *Store) lockCaseWhere(ctx context.Context, condition string, args ...any) (record.Case, error) {
	return s.caseWhere(ctx, `id = (
		SELECT id FROM cases, pg_advisory_xact_lock(hashtextextended('study ' || nullif(study_uid, ''), 0)) WHERE `+condition+`)
		FOR NO KEY UPDATE`, args...)
}

// LockStudy implements [lifecycle.Store].
func (s *Store) LockStudy(ctx context.Context, studyUID string) error {
	return s.lock(ctx, "study "+label(studyUID))
}

// LockCase returns a case. No one else can change it, or another case of its study,
// until the transaction ends.
func (s *Store) LockCase(ctx context.Context, id int64) (record.Case, error) {
	return s.lockCaseWhere(ctx, `id = $1`, id)
}

// LockCaseByKey is LockCase for a key and a model.
func (s *Store) LockCaseByKey(ctx context.Context, key, model string) (record.Case, error) {
	return s.lockCaseWhere(ctx, `key = $1 AND model = $2`, key, model)
}

// OpenCase is LockCaseByKey, but makes the case, at revision 0, if there is none.
func (s *Store) OpenCase(ctx context.Context, key, model string, receivedAt time.Time) (record.Case, error) {
	// Checking first avoids taking a number from the sequence, so that resent files leave no gaps in the case IDs.
	if err := s.step("creating a case").exec(ctx, `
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
	return s.step("saving a case").exec(ctx, `
		UPDATE cases SET name = $2, state = $3, cause = $4,
			patient_id = $5, issuer = $6, patient_name = $7, birth_date = $8, sex = $9, study_uid = $10, study_id = $11,
			study_date = $12, study_time = $13, study_description = $14, accession_number = $15, referring_physician = $16,
			identified = $17, erased = $18, source_uid = $19, source_series_uid = $20, evidence = $21,
			revision = $22, measured_revision = $23, conflict = $24, backfill = $25,
			result_id = $26, review_id = $27, awaiting_review = $28, awaiting_spot_check = $29,
			superseded_by = $30, report_series = $31, picture_series = $32, withdrawal_due = $33, merge_of = $34
		WHERE id = $1`,
		c.ID, label(c.Name), c.State, text(c.Cause),
		label(who.PatientID), label(who.IssuerOfPatientID), label(who.PatientName), label(who.PatientBirthDate),
		label(who.PatientSex), label(who.StudyUID), label(who.StudyID), label(who.StudyDate), label(who.StudyTime),
		label(who.StudyDescription), label(who.AccessionNumber), label(who.ReferringPhysician),
		c.Identified, c.Erased, label(c.SourceUID), label(c.SourceSeriesUID), c.Evidence,
		c.Revision, c.MeasuredRevision, c.Conflict, c.Backfill,
		orNull(c.ResultID), orNull(c.ReviewID), c.AwaitingReview, c.AwaitingSpotCheck,
		orNull(c.SupersededBy), c.Series.Reports, c.Series.Pictures, c.WithdrawalDue, orNull(c.MergeOf))
}

// CasesToRetry returns the cases that have failed or are unmatched.
func (s *Store) CasesToRetry(ctx context.Context) ([]int64, error) {
	return all(ctx, s.step("listing the cases to retry"), pgx.RowTo[int64], `SELECT id FROM cases WHERE state IN ('failed', 'unmatched') AND NOT erased AND merge_of IS NULL ORDER BY id`)
}

// CasesToDismiss returns the cases that have failed, except the notices of a merge in the PACS.
func (s *Store) CasesToDismiss(ctx context.Context) ([]int64, error) {
	return all(ctx, s.step("listing the cases to dismiss"), pgx.RowTo[int64], `SELECT id FROM cases WHERE state = 'failed' AND NOT erased AND merge_of IS NULL ORDER BY id`)
}

// CasesOfStudy returns a study's cases that have not been erased, in order.
func (s *Store) CasesOfStudy(ctx context.Context, studyUID string) ([]record.Case, error) {
	return all(ctx, s.step("listing a study's cases"), scanCase, `SELECT `+caseColumns+` FROM cases c WHERE study_uid = $1 AND NOT erased ORDER BY id`, label(studyUID))
}

// OpenMerges returns the notices, neither accepted nor dismissed, of a merge in the PACS that concerns a case.
func (s *Store) OpenMerges(ctx context.Context, caseID int64) ([]record.Case, error) {
	return all(ctx, s.step("listing a case's merge notices"), scanCase, `
		SELECT `+caseColumns+` FROM cases this
		JOIN cases merged ON merged.study_uid = this.study_uid AND merged.patient_id = this.patient_id
		JOIN cases c ON c.merge_of = merged.id
		WHERE this.id = $1 AND this.study_uid <> '' AND c.state = 'failed' AND NOT c.erased
			AND (c.study_uid = this.study_uid OR merged.id = this.id OR merged.source_uid = nullif(this.source_uid, ''))
		ORDER BY c.id`, caseID)
}

func scanCase(row pgx.CollectableRow) (c record.Case, err error) {
	err = row.Scan(caseFields(&c)...)
	return c, err
}

// UnfinishedCases returns the cases that are failed, unmatched or not yet measured, or
// whose last attempt to deliver a report did not succeed. Such a case's Cause is the delivery's.
func (s *Store) UnfinishedCases(ctx context.Context) ([]record.Case, error) {
	return all(ctx, s.step("listing the unfinished cases"), func(row pgx.CollectableRow) (c record.Case, err error) {
		var undelivered string
		err = row.Scan(append(caseFields(&c), &undelivered)...)
		c.Cause = cmp.Or(c.Cause, undelivered)
		return c, err
	}, `WITH stuck AS (
			SELECT d.case_id, string_agg(DISTINCT 'report ' || v.status || ' at ' || v.peer || ': ' || v.cause, '; ') AS cause
			FROM deliveries v JOIN documents d ON d.id = v.document_id
			WHERE v.status IN ('pending', 'failing') AND v.attempts > 0 GROUP BY 1)
		SELECT `+caseColumns+`, coalesce(stuck.cause, '') FROM cases c LEFT JOIN stuck ON stuck.case_id = c.id
		WHERE NOT c.erased AND (c.state IN ('queued', 'failed', 'unmatched') OR stuck.case_id IS NOT NULL) ORDER BY c.id`)
}
