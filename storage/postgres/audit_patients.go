package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
)

// PatientCases implements [audit.PatientStore].
func (s *Store) PatientCases(ctx context.Context, patientID string) ([]int64, error) {
	return all(ctx, s.step("finding a patient's cases"), pgx.RowTo[int64], `SELECT id FROM cases WHERE patient_id = $1 AND NOT erased ORDER BY id`, label(patientID))
}

// objectsOfCases lists the objects of the cases $1. A result may have been
// measured from an object that a resent copy has since replaced in the case's parts.
const objectsOfCases = `
	SELECT object_id FROM parts WHERE case_id = ANY ($1)
	UNION SELECT object_id FROM attachments WHERE case_id = ANY ($1)
	UNION SELECT (input->>'object_id')::bigint FROM results, json_array_elements(content->'inputs') input WHERE case_id = ANY ($1)
	UNION SELECT (content->'measured_from'->>'object_id')::bigint FROM reviews WHERE case_id = ANY ($1)`

// CasesBeside implements [audit.PatientStore].
func (s *Store) CasesBeside(ctx context.Context, caseIDs []int64) ([]int64, error) {
	return all(ctx, s.step("finding the cases that share files"), pgx.RowTo[int64], `
		SELECT c.id FROM parts p JOIN cases c ON c.id = p.case_id
		WHERE p.object_id = ANY (ARRAY(`+objectsOfCases+`)) AND c.model = '' AND NOT c.erased AND c.id <> ALL ($1)
		UNION SELECT id FROM cases WHERE merge_of = ANY ($1) AND state = 'closed' AND NOT erased AND id <> ALL ($1) ORDER BY 1`, caseIDs)
}

// CaseObjects implements [audit.PatientStore].
func (s *Store) CaseObjects(ctx context.Context, caseIDs []int64) ([]audit.HeldObject, error) {
	return all(ctx, s.step("listing the cases' files"), pgx.RowToStructByPos[audit.HeldObject], `
		SELECT o.id, o.hash, EXISTS (
			SELECT FROM parts p JOIN cases c ON c.id = p.case_id WHERE p.object_id = o.id AND c.id <> ALL ($1) AND NOT c.erased)
		FROM objects o WHERE o.id = ANY (ARRAY(`+objectsOfCases+`)) ORDER BY o.hash`, caseIDs)
}

// ScrubCase implements [audit.PatientStore]. It also replaces the keys: they are hashes
// of identifiers, so anyone who knows the identifiers could find the case by them.
func (s *Store) ScrubCase(ctx context.Context, id int64) (reports, undelivered int, err error) {
	err = s.step("erasing a case").row(ctx, `
		WITH the_case AS (UPDATE cases SET key = 'erased ' || id WHERE id = $1),
		its_parts AS (
			UPDATE parts SET content_key = 'erased ' || gen_random_uuid(), instance = '{}', labels = 'null' WHERE case_id = $1),
		its_drafts AS (DELETE FROM tracing_drafts WHERE case_id = $1),
		its_tracings AS (UPDATE tracings SET content = NULL WHERE case_id = $1),
		its_notes AS (UPDATE handovers SET content = NULL WHERE case_id = $1),
		its_documents AS (
			UPDATE documents SET content = NULL, withdraws = NULL, study_uid = '', series_uid = '', sop_uid = 'erased ' || id WHERE case_id = $1 RETURNING id),
		its_deliveries AS (
			UPDATE deliveries SET status = 'failing', cause = 'the case was erased before its report was delivered', updated_at = now()
			WHERE status IN ('pending', 'failing') AND document_id IN (SELECT id FROM its_documents) RETURNING id)
		SELECT (SELECT count(*) FROM its_documents), (SELECT count(*) FROM its_deliveries)`, id).Scan(&reports, &undelivered)
	return reports, undelivered, err
}

// ScrubObject implements [audit.PatientStore].
func (s *Store) ScrubObject(ctx context.Context, id int64) error {
	return s.step("erasing a file's record").exec(ctx, `
		UPDATE objects SET expired = true, arrival_key = 'erased ' || id, sop_uid = NULL, content_key = NULL, fingerprint = NULL,
			origin = json_build_object('channel', origin->'channel') WHERE id = $1`, id)
}
