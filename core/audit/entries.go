package audit

import (
	"context"
	"fmt"
	"time"

	"carepacs/core/record"
)

// An EntryQuery picks entries of the audit chain, in their order.
type EntryQuery struct {
	From, Before time.Time
	CaseID       int64
	// Patient stands for all of a patient's cases.
	Patient, Actor, Action string

	NewestFirst bool
	// After is the sequence of the last entry that has been read, or 0.
	After int64
	Limit int
}

// EntryParameters lists what [ParseEntryQuery] reads.
func EntryParameters() []Parameter { return new(EntryQuery).parameters() }

func (q *EntryQuery) parameters() []Parameter {
	return []Parameter{
		{Name: "from", Value: "TIME", Help: "made at TIME or later: 2026, 2026-03, 2026-03-31 or RFC 3339", set: to(&q.From, parseStart)},
		{Name: "to", Value: "TIME", Help: "made at TIME or earlier; a day, month or year counts whole", set: to(&q.Before, parseEnd)},
		{Name: "case", Value: "ID", Help: "about the case with this ID", set: to(&q.CaseID, parseCount[int64])},
		{Name: "patient", Value: "ID", Help: "about the cases with exactly this patient ID", set: to(&q.Patient, parseText)},
		{Name: "actor", Value: "NAME", Help: "of what NAME did", set: to(&q.Actor, parseText)},
		{Name: "action", Value: "ACTION", Help: "of one ACTION, such as export or erase", set: to(&q.Action, parseText)},
		{Name: "newest_first", Help: "start with the latest entry", set: to(&q.NewestFirst, parseSwitch)},
		{Name: "limit", Value: "N", Help: "at most N entries", set: to(&q.Limit, parseCount[int])},
		{Name: "cursor", Value: "NUMBER", Help: "go on after the entry with this NUMBER", set: to(&q.After, parseCount[int64])},
	}
}

// ParseEntryQuery is [ParseQuery] for entries.
func ParseEntryQuery(values map[string][]string) (q EntryQuery, err error) {
	if _, err := parse(q.parameters(), values); err != nil {
		return q, err
	}
	return q, (&Filter{From: q.From, Before: q.Before}).check()
}

// EntryPage is some of a query's entries.
type EntryPage struct {
	Entries []record.Entry `json:"entries"`
	// NextCursor is nil on the last page.
	NextCursor *string `json:"next_cursor"`
}

// EntryPage returns one page of the audit chain.
func (r Results) EntryPage(ctx context.Context, actor string, q EntryQuery) (EntryPage, error) {
	size, err := pageSize(q.Limit)
	if err != nil {
		return EntryPage{}, err
	}
	q.Limit = size + 1
	page := EntryPage{Entries: []record.Entry{}}
	err = r.Entries(ctx, actor, q, func(e record.Entry) error {
		if len(page.Entries) == size {
			page.NextCursor = new(fmt.Sprint(page.Entries[size-1].Sequence))
		} else {
			page.Entries = append(page.Entries, e)
		}
		return nil
	})
	return page, err
}

// Entries visits a query's entries. They name no patient, but asking by a patient's
// ID shows which cases are theirs, so such a query is recorded in the chain afterwards.
func (r Results) Entries(ctx context.Context, actor string, q EntryQuery, visit func(record.Entry) error) error {
	cases := map[int64]bool{}
	err := batches(q.Limit, func(size int) (int, error) {
		q.Limit = size
		entries, err := r.Store.FindEntries(ctx, q)
		for _, e := range entries {
			if q.After = e.Sequence; q.Patient != "" {
				cases[e.CaseID] = true
			}
			if err := visit(e); err != nil {
				return 0, err
			}
		}
		return len(entries), err
	})
	for id := range cases {
		note := record.Entry{Actor: actor, Action: actionQuery, CaseID: id, Subject: "entries", Detail: "patient=(given)"}
		if err := r.Store.Audit(context.WithoutCancel(ctx), note); err != nil {
			return err
		}
	}
	return err
}
