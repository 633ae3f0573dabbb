package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
)

// AddSnapshot keeps settings or a calibration, and returns its hash.
func (s *Store) AddSnapshot(ctx context.Context, content []byte) (string, error) {
	hash := record.Hash(content)
	return hash, s.step("storing a snapshot").exec(ctx, `INSERT INTO snapshots (hash, content) VALUES ($1, $2) ON CONFLICT DO NOTHING`, hash, content)
}

// Snapshot returns the content that has a hash.
func (s *Store) Snapshot(ctx context.Context, hash string) ([]byte, error) {
	content, err := one(ctx, s.step("reading a snapshot"), pgx.RowTo[[]byte], `SELECT content FROM snapshots WHERE hash = $1`, hash)
	if err == nil && record.Hash(content) != hash {
		return nil, fmt.Errorf("the snapshot %s has been altered", hash)
	}
	return content, err
}
