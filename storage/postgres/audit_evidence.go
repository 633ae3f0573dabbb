package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
)

const entryColumns = `sequence, at, actor, action, coalesce(case_id, 0), subject, detail, digest, hash`

func entryFields(e *record.Entry) []any {
	return []any{&e.Sequence, &e.At, &e.Actor, &e.Action, &e.CaseID, &e.Subject, &e.Detail, &e.Digest, &e.Hash}
}

// ScanEntries implements [audit.Evidence].
func (s *Store) ScanEntries(ctx context.Context, visit func(record.Entry)) error {
	var e record.Entry
	return s.step("reading the audit chain").each(ctx, entryFields(&e), func() { visit(e) }, `SELECT `+entryColumns+` FROM audit_entries ORDER BY sequence`)
}

// FindEntries returns a page of the chain. The query's Limit is over 0.
func (s *Store) FindEntries(ctx context.Context, q audit.EntryQuery) ([]record.Entry, error) {
	direction, beyond := paging(q.NewestFirst)
	c := new(conditions)
	c.when(!q.From.IsZero(), `at >= ?`, q.From)
	c.when(!q.Before.IsZero(), `at < ?`, q.Before)
	c.when(q.CaseID != 0, `case_id = ?`, q.CaseID)
	c.when(q.Patient != "", `case_id IN (SELECT id FROM cases WHERE patient_id = ?)`, label(q.Patient))
	c.when(q.Actor != "", `actor = ?`, q.Actor)
	c.when(q.Action != "", `action = ?`, q.Action)
	c.when(q.After != 0, `sequence`+beyond+`?`, q.After)
	return all(ctx, s.step("searching the audit chain"), func(row pgx.CollectableRow) (e record.Entry, err error) {
		err = row.Scan(entryFields(&e)...)
		e.At = e.At.UTC()
		return e, err
	}, fmt.Sprintf(`SELECT %s FROM audit_entries WHERE %s ORDER BY sequence%s LIMIT %d`, entryColumns, c, direction, q.Limit), c.arguments()...)
}

// ScanSnapshots implements [audit.Evidence].
func (s *Store) ScanSnapshots(ctx context.Context, visit func(hash string, content []byte)) error {
	var hash string
	var content []byte
	return s.step("reading the snapshots").each(ctx, []any{&hash, &content}, func() { visit(hash, content) }, `SELECT hash, content FROM snapshots`)
}

// coveredTable says where a kind of record lies, and which columns repeat its content.
type coveredTable struct {
	name, key string
	columns   []string
}

func coveredTableOf(kind record.Action) coveredTable {
	switch kind {
	case record.ActionResult:
		return coveredTable{"results", "id", strings.Fields(
			"id case_id supersedes received_at created_at model biomarker calibration ratio lower upper decision reasons spot_check upholds")}
	case record.ActionReview:
		return coveredTable{"reviews", "id", strings.Fields("id case_id result_id amends created_at reviewer verdict ratio")}
	default:
		return coveredTable{"retractions", "result_id", strings.Fields("result_id case_id created_at")}
	}
}

// ScanCovered implements [audit.Evidence].
func (s *Store) ScanCovered(ctx context.Context, kind record.Action, visit func(audit.Covered)) error {
	table := coveredTableOf(kind)
	var c audit.Covered
	repeated := make([]any, len(table.columns))
	fields := []any{&c.Subject, &c.Entry, &c.EntryCaseID, &c.Digest, &c.Copies, &c.Content}
	for i := range repeated {
		fields = append(fields, &repeated[i])
	}
	return s.step("reading the audited records").each(ctx, fields, func() {
		c.Differing = differingColumns(c.Content, table.columns, repeated)
		visit(c)
	}, fmt.Sprintf(`
		SELECT coalesce(t.%[2]s::text, e.subject), coalesce(e.sequence, 0), coalesce(e.case_id, 0), coalesce(e.digest, ''),
			coalesce(e.copies, 0), t.content::text, t.%[3]s
		FROM %[1]s t FULL JOIN (
			SELECT sequence, case_id, subject, digest, count(*) OVER (PARTITION BY subject COLLATE "C") AS copies
			FROM audit_entries WHERE action = $1) e ON e.subject = t.%[2]s::text`,
		table.name, table.key, strings.Join(table.columns, ", t.")), kind)
}

// ScanCases implements [audit.Evidence].
func (s *Store) ScanCases(ctx context.Context, visit func(audit.CaseFacts)) error {
	var f audit.CaseFacts
	c := &f.Case
	return s.step("reading the cases").each(ctx, []any{
		&c.ID, &f.Missing, &c.Model, &c.State, &c.ResultID, &c.ReviewID, &c.AwaitingReview, &c.AwaitingSpotCheck, &c.Erased, &c.SupersededBy,
		&f.ResultID, &f.ReviewID, &f.Model, &f.Flagged, &f.Retracted, &f.SpotCheckOpen, &f.Erased, &f.Superseded,
	}, func() { visit(f) }, `
		SELECT coalesce(c.id, r.case_id), c.id IS NULL, coalesce(c.model, ''), coalesce(c.state, ''),
			coalesce(c.result_id, 0), coalesce(c.review_id, 0), c.awaiting_review IS TRUE, c.awaiting_spot_check IS TRUE, c.erased IS TRUE,
			coalesce(c.superseded_by, 0), coalesce(r.id, 0), coalesce(signed.id, r.upholds, 0), coalesce(r.model, ''), (r.decision = 'review') IS TRUE, t.result_id IS NOT NULL,
			r.spot_check IS TRUE AND touched.case_id IS NULL, erasure.case_id IS NOT NULL, replaced.subject IS NOT NULL
		FROM cases c
		FULL JOIN (SELECT DISTINCT ON (case_id) case_id, id, model, decision, spot_check, upholds FROM results ORDER BY case_id, id DESC) r ON r.case_id = c.id
		LEFT JOIN (SELECT result_id, max(id) AS id FROM reviews WHERE verdict <> '' GROUP BY 1) signed ON signed.result_id = r.id
		LEFT JOIN retractions t ON t.result_id = r.id
		LEFT JOIN (SELECT case_id FROM reviews UNION SELECT case_id FROM retractions) touched ON touched.case_id = c.id
		LEFT JOIN (SELECT DISTINCT case_id FROM audit_entries WHERE action = $1) erasure ON erasure.case_id = c.id
		LEFT JOIN (SELECT DISTINCT subject FROM audit_entries WHERE action = $2) replaced ON replaced.subject = r.id::text`,
		audit.ActionErase, lifecycle.ActionSupersede)
}

// Unguarded implements [audit.Evidence].
func (s *Store) Unguarded(ctx context.Context) ([]string, error) {
	return all(ctx, s.step("checking the append-only triggers"), pgx.RowTo[string], `
		SELECT name FROM unnest(ARRAY['audit_entries', 'results', 'retractions', 'reviews', 'snapshots']) name
		WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = name::regclass AND tgname = 'append_only' AND tgenabled IN ('O', 'A'))`)
}
