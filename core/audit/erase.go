package audit

import (
	"context"
	"errors"
	"slices"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
)

// Erasure is what erasing did, or would do.
type Erasure struct {
	// Done is false for a dry run.
	Done    bool    `json:"done"`
	CaseIDs []int64 `json:"case_ids"`
	Reports int     `json:"reports"`
	// Undelivered counts the deliveries that will now never be made.
	Undelivered int `json:"undelivered"`
	// AwaitingReview counts the cases that now leave the worklist unsigned.
	AwaitingReview int `json:"awaiting_review"`
	FilesDeleted   int `json:"files_deleted"`
	// FilesKept counts those that another case needs.
	FilesKept int `json:"files_kept"`
}

// errDryRun rolls back the transaction of a dry run.
var errDryRun = errors.New("only a dry run")

// Erase removes all that ties cases to their patient: identifiers, received
// files and reports; each node's viewer then drops what it holds of them. The
// numbers stay. Unless it is confirmed, it changes nothing and says what it would do.
func (p Patients) Erase(ctx context.Context, actor string, whom Whom, confirmed bool) (e Erasure, err error) {
	err = p.Store.Atomically(ctx, func(ctx context.Context) error {
		cases, err := p.lockWithRelated(ctx, whom)
		if err != nil {
			return err
		}
		e.CaseIDs = idsOf(cases)
		unused, err := p.scrub(ctx, cases, &e)
		if err != nil {
			return err
		}
		if !confirmed {
			return errDryRun
		}
		// Files are deleted before the commit. A failure then leaves a case that can be
		// erased again, and never a file that no record refers to.
		for _, hash := range unused {
			if err := p.Blobs.Delete(ctx, hash); err != nil {
				return err
			}
		}
		for _, c := range cases {
			if err := p.Store.Audit(ctx, record.Entry{Actor: actor, Action: ActionErase, CaseID: c.ID}); err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, errDryRun) {
		return e, nil
	}
	e.Done = err == nil
	return e, err
}

// lockWithRelated also locks the cases that only list the same files, such as one that
// failed before its model was configured. They must be erased too, since they have the file's name.
func (p Patients) lockWithRelated(ctx context.Context, whom Whom) ([]record.Case, error) {
	cases, err := p.lock(ctx, whom)
	if err != nil {
		return nil, err
	}
	ids, err := p.Store.CasesBeside(ctx, idsOf(cases))
	if err != nil {
		return nil, err
	}
	related, err := p.lockAll(ctx, ids)
	return append(cases, related...), err
}

// scrub empties the records, and returns the blobs that nothing needs any more.
func (p Patients) scrub(ctx context.Context, cases []record.Case, e *Erasure) (unused []string, err error) {
	owner, err := lifecycle.For(p.Store, nil)
	if err != nil {
		return nil, err
	}
	for _, c := range cases {
		if c.AwaitingReview {
			e.AwaitingReview++
		}
		reports, undelivered, err := p.Store.ScrubCase(ctx, c.ID)
		if err != nil {
			return nil, err
		}
		e.Reports, e.Undelivered = e.Reports+reports, e.Undelivered+undelivered
		if _, err := owner.ApplyLocked(ctx, c, lifecycle.Erase{}); err != nil {
			return nil, err
		}
	}
	objects, err := p.Store.CaseObjects(ctx, idsOf(cases))
	if err != nil {
		return nil, err
	}
	var hashes []string
	for _, o := range objects {
		hashes = append(hashes, o.Hash)
		if err = p.Store.LockBlob(ctx, o.Hash); err == nil && !o.Shared {
			err = p.Store.ScrubObject(ctx, o.ID)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, hash := range slices.Compact(slices.Sorted(slices.Values(hashes))) {
		if used, err := p.Store.BlobInUse(ctx, hash); err != nil {
			return nil, err
		} else if used {
			e.FilesKept++
		} else {
			unused = append(unused, hash)
		}
	}
	e.FilesDeleted = len(unused)
	return unused, nil
}
