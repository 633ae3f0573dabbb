package audit

import (
	"cmp"
	"context"

	"carepacs/core/record"
)

// ActionPass records that a reviewer passed a case on. Its subject is the handover's ID, and its digest covers the note.
const ActionPass record.Action = "pass"

// PassedTo is the detail of such an entry. The recipient is empty where the case was given back.
func PassedTo(recipient string) string { return "to " + cmp.Or(recipient, "any reviewer") }

// CoveredHandover is a handover's row beside the entry that covers it.
type CoveredHandover struct {
	ID string
	// Stored is false where there is no row.
	Stored            bool
	CaseID            int64
	Sender, Recipient string
	// Content is nil once the note has been erased or removed.
	Content []byte
	// Erased is set where the case is marked as erased.
	Erased bool
	// Entry is zero where there is none.
	Entry record.Entry
}

// handoverEvidence is an [Evidence] that keeps handovers.
type handoverEvidence interface {
	ScanHandovers(ctx context.Context, visit func(CoveredHandover)) error
}

func (v *Verification) checkHandovers(ctx context.Context, evidence Evidence) error {
	store, ok := evidence.(handoverEvidence)
	if !ok {
		return nil
	}
	return store.ScanHandovers(ctx, func(h CoveredHandover) {
		switch e := h.Entry; {
		case !h.Stored:
			v.addProblem("handover", h.ID, "it has been removed: entry %d covers it", e.Sequence)
		case e.Sequence == 0:
			v.addProblem("handover", h.ID, "it was inserted, or its entry was removed: no entry covers it")
		case h.CaseID != e.CaseID || h.Sender != e.Actor || PassedTo(h.Recipient) != e.Detail:
			v.addProblem("handover", h.ID, "its case, sender or recipient has been changed since entry %d", e.Sequence)
		case h.Content == nil && !h.Erased:
			v.addProblem("handover", h.ID, "its note has been removed")
		case h.Content != nil && record.Hash(h.Content) != e.Digest:
			v.addProblem("handover", h.ID, "its note has been changed since entry %d", e.Sequence)
		}
	})
}
