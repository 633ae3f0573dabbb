package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

// LockBlob keeps others from adding an object with this hash, or deleting its
// blob, until the transaction ends.
func (s *Store) LockBlob(ctx context.Context, hash string) error { return s.lock(ctx, "blob "+hash) }

// BlobInUse reports whether any object still needs a blob.
func (s *Store) BlobInUse(ctx context.Context, hash string) (bool, error) {
	return one(ctx, s.step("checking whether a blob is in use"), pgx.RowTo[bool], `SELECT EXISTS (SELECT FROM objects WHERE hash = $1 AND NOT expired)`, hash)
}

// DropObject deletes an object's record, unless it is part of a case.
func (s *Store) DropObject(ctx context.Context, id int64) error {
	return s.step("removing a file's record").exec(ctx, `DELETE FROM objects WHERE id = $1 AND NOT EXISTS (SELECT FROM parts WHERE object_id = $1)`, id)
}

// objectUses pairs each object with the cases that it is a part of, or is attached to.
const objectUses = `(SELECT case_id, object_id FROM parts UNION ALL SELECT case_id, object_id FROM attachments)`

// expirable holds for an object o received before $1 that belongs to a case, if none of its cases has work
// left. A superseded segmentation is kept while its study awaits review, since the reviewer may want it.
const expirable = `NOT o.expired AND o.received_at < $1
	AND EXISTS (SELECT FROM ` + objectUses + ` p WHERE p.object_id = o.id)
	AND NOT EXISTS (
		SELECT FROM ` + objectUses + ` p JOIN cases c ON c.id = p.case_id WHERE p.object_id = o.id AND (
			c.state IN ('queued', 'failed', 'unmatched') OR c.measured_revision < c.revision
			OR c.awaiting_review OR c.awaiting_spot_check
			OR c.superseded_by IS NOT NULL AND EXISTS (SELECT FROM cases k WHERE k.study_uid = c.study_uid AND k.awaiting_review)
			OR EXISTS (SELECT FROM documents d JOIN deliveries v ON v.document_id = d.id
				WHERE d.case_id = c.id AND v.status IN ('pending', 'failing'))))`

// ObjectsToExpire returns some objects from before a time that no case waits for.
func (s *Store) ObjectsToExpire(ctx context.Context, before time.Time) ([]record.Object, error) {
	return all(ctx, s.step("listing the files to expire"), scanObject, `SELECT `+objectColumns+` FROM objects o WHERE `+expirable+` LIMIT 500`, before)
}

// ExpireObject marks an object as expired, if ObjectsToExpire would still return it.
func (s *Store) ExpireObject(ctx context.Context, id int64, before time.Time) error {
	return s.step("expiring a file").exec(ctx, `UPDATE objects o SET expired = true WHERE id = $2 AND `+expirable, before, id)
}
