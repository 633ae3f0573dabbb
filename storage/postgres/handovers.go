package postgres

import (
	"context"
	"crypto/rand"
	"strconv"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/record"
	"carepacs/core/review"
)

// handoverInForce holds if the handover h is the latest of the case c, and the case still waits
// for a reviewer and has not been signed since.
const handoverInForce = `h.case_id = c.id AND (c.awaiting_review OR c.awaiting_spot_check) AND NOT c.erased
	AND NOT EXISTS (SELECT FROM handovers later WHERE later.case_id = h.case_id AND later.id > h.id)
	AND NOT EXISTS (SELECT FROM reviews since WHERE since.case_id = h.case_id AND since.verdict <> '' AND since.created_at > h.created_at)`

// Colleagues lists the local reviewers, and those of single sign-on who have a session or have reviewed lately.
func (s *Store) Colleagues(ctx context.Context) ([]review.Colleague, error) {
	return all(ctx, s.step("listing the reviewers"), pgx.RowToStructByPos[review.Colleague], `
		SELECT name, max(full_name) FROM (
			SELECT name, full_name FROM accounts WHERE 'reviewer' = ANY (roles) AND NOT disabled
			UNION ALL SELECT name, full_name FROM sessions WHERE 'reviewer' = ANY (roles) AND name LIKE 'sso:%'
			UNION ALL SELECT reviewer, coalesce(content->>'reviewer_name', reviewer) FROM (
				SELECT DISTINCT ON (reviewer) reviewer, content FROM (SELECT * FROM reviews ORDER BY id DESC LIMIT 1000) latest
				WHERE reviewer LIKE 'sso:%' AND created_at > now() - interval '90 days') lately) known
		GROUP BY name ORDER BY 2, 1`)
}

// AppendHandover stores a handover with its audit entry. The note is salted, so
// that after an erasure no guess at it can be checked against the chain.
func (s *Store) AppendHandover(ctx context.Context, h review.Handover) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		id, err := s.nextID(ctx, "handovers")
		if err != nil {
			return err
		}
		content := map[string]any{"version": 1, "salt": rand.Text(), "note": text(h.Note)}
		entry := record.Entry{Actor: h.From.Name, Action: audit.ActionPass, CaseID: h.CaseID, Subject: strconv.FormatInt(id, 10), Detail: audit.PassedTo(h.To.Name)}
		return s.appendCovered(ctx, content, entry, `
			INSERT INTO handovers (content, id, case_id, created_at, sender, sender_name, recipient, recipient_name) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
			id, h.CaseID, record.Now(), label(h.From.Name), label(h.From.FullName), h.To.Name, h.To.FullName)
	})
}

// Handovers returns a case's handovers, oldest first, and whether the last is still in force.
func (s *Store) Handovers(ctx context.Context, caseID int64) (handovers []review.Handover, open bool, err error) {
	handovers, err = all(ctx, s.step("listing a case's handovers"), func(row pgx.CollectableRow) (h review.Handover, err error) {
		err = row.Scan(&h.CaseID, &h.CreatedAt, &h.From.Name, &h.From.FullName, &h.To.Name, &h.To.FullName, &h.Note, &open)
		return h, err
	}, `SELECT h.case_id, h.created_at, h.sender, h.sender_name, h.recipient, h.recipient_name, coalesce(h.content->>'note', ''), `+handoverInForce+`
		FROM handovers h JOIN cases c ON c.id = h.case_id WHERE c.id = $1 ORDER BY h.id`, caseID)
	return handovers, open, err
}

// ScanHandovers visits each handover beside the entry that covers it, for [audit.Verify].
func (s *Store) ScanHandovers(ctx context.Context, visit func(audit.CoveredHandover)) error {
	var h audit.CoveredHandover
	return s.step("reading the handovers").each(ctx, []any{
		&h.ID, &h.Stored, &h.CaseID, &h.Sender, &h.Recipient, &h.Content, &h.Erased,
		&h.Entry.Sequence, &h.Entry.CaseID, &h.Entry.Actor, &h.Entry.Detail, &h.Entry.Digest,
	}, func() { visit(h) }, `
		SELECT coalesce(h.id::text, e.subject), h.id IS NOT NULL, coalesce(h.case_id, 0), coalesce(h.sender, ''), coalesce(h.recipient, ''),
			convert_to(h.content::text, 'UTF8'), c.erased IS TRUE,
			coalesce(e.sequence, 0), coalesce(e.case_id, 0), coalesce(e.actor, ''), coalesce(e.detail, ''), coalesce(e.digest, '')
		FROM handovers h FULL JOIN (SELECT * FROM audit_entries WHERE action = $1) e ON e.subject = h.id::text
		LEFT JOIN cases c ON c.id = h.case_id`, audit.ActionPass)
}
