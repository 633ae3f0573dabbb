package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/pipeline"
	"carepacs/core/record"
)

const objectColumns = `o.id, o.hash, o.size, o.origin, o.received_at, o.expired`

func objectFields(o *record.Object) []any {
	return []any{&o.ID, &o.Hash, &o.Size, &o.Origin, &o.ReceivedAt, &o.Expired}
}

func scanObject(row pgx.CollectableRow) (o record.Object, err error) {
	err = row.Scan(objectFields(&o)...)
	return o, err
}

// AddObject stores an object unless one has its arrival key, and returns the ID
// of whichever is kept.
func (s *Store) AddObject(ctx context.Context, arrivalKey string, o record.Object) (id int64, repeat bool, err error) {
	// xmax is 0 in a row that this statement inserted.
	err = s.step("recording a received file").row(ctx, `
		INSERT INTO objects (arrival_key, hash, size, origin, received_at) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (arrival_key) DO UPDATE SET expired = false,
			origin = CASE WHEN objects.expired THEN excluded.origin ELSE objects.origin END,
			received_at = CASE WHEN objects.expired THEN excluded.received_at ELSE objects.received_at END
		RETURNING id, xmax <> 0`,
		arrivalKey, o.Hash, o.Size, o.Origin, o.ReceivedAt).Scan(&id, &repeat)
	return id, repeat, err
}

// Object returns a received file's record.
func (s *Store) Object(ctx context.Context, id int64) (record.Object, error) {
	return one(ctx, s.step("reading a file's record"), scanObject, `SELECT `+objectColumns+` FROM objects o WHERE id = $1`, id)
}

// ClaimUID notes an object's SOP Instance UID and content, and reports whether
// the UID was first seen with other content.
func (s *Store) ClaimUID(ctx context.Context, objectID int64, uid, contentKey string) (conflict bool, err error) {
	return s.ClaimUIDWithVoxels(ctx, objectID, uid, contentKey, "")
}

// ClaimUIDWithVoxels is ClaimUID, and also keeps the fingerprint of the object's voxels.
func (s *Store) ClaimUIDWithVoxels(ctx context.Context, objectID int64, uid, contentKey, fingerprint string) (conflict bool, err error) {
	err = s.Atomically(ctx, func(ctx context.Context) error {
		if err := s.lock(ctx, "uid "+uid); err != nil {
			return err
		}
		conflict, err = one(ctx, s.step("recording a SOP Instance UID"), pgx.RowTo[bool], `
			UPDATE objects SET sop_uid = $2, content_key = $3, fingerprint = nullif($4, ''), conflict = EXISTS (
				SELECT FROM objects WHERE sop_uid = $2 AND NOT conflict AND content_key <> $3 AND id <> $1)
			WHERE id = $1 RETURNING conflict`, objectID, label(uid), contentKey, fingerprint)
		return err
	})
	return conflict, err
}

// HoldersOfUID returns the models' cases that hold an object with a SOP Instance UID, in order.
func (s *Store) HoldersOfUID(ctx context.Context, uid string) ([]pipeline.Holder, error) {
	return all(ctx, s.step("finding the cases of a SOP Instance UID"), func(row pgx.CollectableRow) (h pipeline.Holder, err error) {
		err = row.Scan(append(caseFields(&h.Case), &h.ContentKey, &h.Fingerprint)...)
		return h, err
	}, `SELECT `+caseColumns+`, p.content_key, coalesce(o.fingerprint, '')
		FROM objects o JOIN parts p ON p.object_id = o.id JOIN cases c ON c.id = p.case_id
		WHERE o.sop_uid = $1 AND c.model <> '' AND NOT c.erased ORDER BY c.id`, label(uid))
}

// AddPart puts an object in a case, and reports false if the case already has the same
// content. If that earlier file has expired, the new one replaces it.
func (s *Store) AddPart(ctx context.Context, caseID int64, p record.Part) (added bool, err error) {
	return one(ctx, s.step("adding a file to a case"), pgx.RowTo[bool], `
		INSERT INTO parts (case_id, object_id, content_key, instance, segments, labels)
		VALUES ($1, $2, $3, $4, coalesce($5::text[], '{}'), coalesce($6::json, 'null'))
		ON CONFLICT (case_id, content_key) DO UPDATE SET object_id =
			CASE WHEN (SELECT expired FROM objects WHERE id = parts.object_id) THEN $2 ELSE parts.object_id END
		RETURNING xmax = 0`,
		caseID, p.Object.ID, p.ContentKey, p.Instance, p.Segments, p.Labels)
}

// Parts returns a case's objects, in the order in which they came.
func (s *Store) Parts(ctx context.Context, caseID int64) ([]record.Part, error) {
	return all(ctx, s.step("listing a case's files"), func(row pgx.CollectableRow) (p record.Part, err error) {
		err = row.Scan(append(objectFields(&p.Object), &p.ContentKey, &p.Instance, &p.Segments, &p.Labels)...)
		return p, err
	}, `SELECT `+objectColumns+`, p.content_key, p.instance, p.segments, p.labels
		FROM parts p JOIN objects o ON o.id = p.object_id WHERE p.case_id = $1 ORDER BY o.id`, caseID)
}
