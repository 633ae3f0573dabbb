package postgres

import (
	"context"

	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/record"
)

// SaveRelease remembers a model's release.
func (s *Store) SaveRelease(ctx context.Context, model string, release outbound.Release) error {
	return s.step("saving a model's release").exec(ctx, `
		INSERT INTO model_releases VALUES ($1, $2)
		ON CONFLICT (model) DO UPDATE SET release = $2 WHERE model_releases.release <> $2`, text(model), release)
}

// ReleaseFacts implements [pipeline.FullStore].
func (s *Store) ReleaseFacts(ctx context.Context, d record.Document) (f pipeline.ReleaseFacts, err error) {
	err = s.step("reading a result's release").row(ctx, `
		SELECT r.model, coalesce((SELECT release FROM model_releases WHERE model = r.model), ''), (
			SELECT coalesce(bool_and(v.status = 'withheld'), false) FROM documents d JOIN deliveries v ON v.document_id = d.id
			WHERE d.result_id = r.id AND coalesce(d.review_id, 0) = $2 AND d.kind IN ('preliminary', 'verified') AND v.status <> 'cancelled')
		FROM results r WHERE r.id = $1`, d.ResultID, d.ReviewID).Scan(&f.Model, &f.LastRelease, &f.Withheld)
	return f, err
}

// WithholdDelivery ends a pending delivery without an attempt, and reports whether it was pending.
func (s *Store) WithholdDelivery(ctx context.Context, deliveryID int64, cause string) (withheld bool, err error) {
	rows, err := s.step("withholding a delivery").count(ctx, `
		UPDATE deliveries SET status = 'withheld', cause = $2, updated_at = now() WHERE id = $1 AND status = 'pending'`, deliveryID, text(cause))
	return rows > 0, err
}
