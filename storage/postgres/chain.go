package postgres

import (
	"context"
	"errors"

	"carepacs/core/record"
)

// lockChain lets one transaction at a time append to the audit chain, on any node.
func (s *Store) lockChain(ctx context.Context) error { return s.lock(ctx, "audit chain") }

// Audit appends an entry to the chain, and sets its sequence, time and hash.
// Every other writer then waits for the transaction, so call it late.
func (s *Store) Audit(ctx context.Context, e record.Entry) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		if err := s.lockChain(ctx); err != nil {
			return err
		}
		return s.appendEntry(ctx, e)
	})
}

// appendEntry adds an entry to the chain, which the caller has locked.
func (s *Store) appendEntry(ctx context.Context, e record.Entry) error {
	var previous string
	e.Sequence = 0
	err := s.step("appending to the audit chain").row(ctx, `SELECT sequence, hash FROM audit_entries ORDER BY sequence DESC LIMIT 1`).
		Scan(&e.Sequence, &previous)
	if err != nil && !errors.Is(err, record.ErrNotFound) {
		return err
	}
	e.Sequence++
	e.At = record.Now()
	e.Actor, e.Subject, e.Detail = label(e.Actor), label(e.Subject), text(e.Detail)
	return s.step("appending to the audit chain").exec(ctx, `
		INSERT INTO audit_entries (sequence, at, actor, action, case_id, subject, detail, digest, hash)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
		e.Sequence, e.At, e.Actor, e.Action, orNull(e.CaseID), e.Subject, e.Detail, e.Digest, e.Link(previous))
}
