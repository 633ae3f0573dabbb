package audit

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"carepacs/core/record"
)

// Sizes of a page.
const (
	DefaultPageSize = 100
	MaxPageSize     = 1000
)

// A Finder finds stored results. The query's Limit is over 0.
type Finder interface {
	FindResults(ctx context.Context, q Query) ([]Stored, error)
}

// ResultStore is what queries need of the database.
type ResultStore interface {
	Finder
	record.Snapshots
	FindEntries(ctx context.Context, q EntryQuery) ([]record.Entry, error)
	Audit(ctx context.Context, e record.Entry) error
}

// Results answers queries.
type Results struct{ Store ResultStore }

// Page is some of a query's results.
type Page struct {
	Results []Row `json:"results"`
	// NextCursor is nil on the last page.
	NextCursor *string `json:"next_cursor"`
}

// Page returns one page of results.
func (r Results) Page(ctx context.Context, actor string, q Query) (Page, error) {
	size, err := pageSize(q.Limit)
	if err != nil {
		return Page{}, err
	}
	q.Limit = size + 1
	found, err := r.Store.FindResults(ctx, q)
	if err != nil {
		return Page{}, err
	}
	page := Page{Results: []Row{}}
	if len(found) > size {
		found, page.NextCursor = found[:size], new(fmt.Sprint(found[size-1].Result.ID))
	}
	for i := range found {
		page.Results = append(page.Results, found[i].Row())
	}
	return page, r.recordAccess(ctx, record.Entry{Actor: actor, Action: actionQuery}, q.Filter, found)
}

func pageSize(limit int) (int, error) {
	if limit > MaxPageSize {
		return 0, &RequestError{"limit", fmt.Sprintf("a page holds at most %d rows: follow the cursor for more", MaxPageSize)}
	}
	return cmp.Or(limit, DefaultPageSize), nil
}

// An Encoder writes rows as they come.
type Encoder interface {
	Encode(row *Row) error
	// Close writes any buffered rows.
	Close() error
}

// A Format is a way of writing rows.
type Format struct {
	// Name is also the file's extension.
	Name      string
	MediaType string
	New       func(io.Writer) Encoder
}

// Export streams a query's results, under pseudonyms unless those are nil. It
// writes nothing until its audit entry is stored.
func (r Results) Export(ctx context.Context, actor string, q Query, format Format, pseudonyms *Pseudonyms, w io.Writer) error {
	entry := record.Entry{Actor: actor, Action: actionExport, Subject: format.Name}
	if pseudonyms != nil {
		entry.Subject += " with pseudonyms"
	}
	encoder, noted := format.New(w), false
	err := Walk(ctx, r.Store, q, func(batch []Stored) error {
		if !noted || q.isForOnePatient() {
			if err := r.recordAccess(ctx, entry, q.Filter, batch); err != nil {
				return err
			}
			noted = true
		}
		for i := range batch {
			row := batch[i].Row()
			pseudonyms.replace(&row)
			if err := encoder.Encode(&row); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return encoder.Close()
}

// Walk visits a query's results a batch at a time. It holds no transaction open,
// so a slow reader blocks no one. It makes no audit entry.
func Walk(ctx context.Context, store Finder, q Query, visit func(batch []Stored) error) error {
	return batches(q.Limit, func(size int) (int, error) {
		q.Limit = size
		batch, err := store.FindResults(ctx, q)
		if err != nil || len(batch) == 0 {
			return 0, err
		}
		q.After = batch[len(batch)-1].Result.ID
		return len(batch), visit(batch)
	})
}

// batches calls read until it returns fewer rows than it was asked for, or has read limit rows where that is not 0.
func batches(limit int, read func(size int) (int, error)) error {
	for seen := 0; limit == 0 || seen < limit; seen += MaxPageSize {
		size := MaxPageSize
		if limit > 0 {
			size = min(size, limit-seen)
		}
		if n, err := read(size); err != nil || n < size {
			return err
		}
	}
	return nil
}

// recordAccess writes to the audit chain that patients are about to be shown. A query for one
// patient gets an entry for each of their cases. A query that found nothing leaves no
// entry, so that a name typed into the wrong field is not kept for ever.
func (r Results) recordAccess(ctx context.Context, e record.Entry, f Filter, shown []Stored) error {
	if len(shown) == 0 {
		return nil
	}
	e.Detail = cmp.Or(strings.Join(f.words, " "), "no filter")
	if !f.isForOnePatient() {
		return r.Store.Audit(ctx, e)
	}
	var cases []int64
	for i := range shown {
		if e.CaseID = shown[i].Case.ID; !slices.Contains(cases, e.CaseID) {
			cases = append(cases, e.CaseID)
			if err := r.Store.Audit(ctx, e); err != nil {
				return err
			}
		}
	}
	return nil
}
