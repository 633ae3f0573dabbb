package postgres

import (
	"context"
	"time"
)

// LockAttempts returns a key's count of attempts and the time since the last,
// which no one else can change until the transaction ends.
func (s *Store) LockAttempts(ctx context.Context, key string) (count int, since time.Duration, err error) {
	err = s.step("locking the count of sign-in attempts").row(ctx, `
		INSERT INTO sign_in_attempts AS a (key) VALUES ($1) ON CONFLICT (key) DO UPDATE SET count = a.count
		RETURNING count, clock_timestamp() - last_at`, key).Scan(&count, &since)
	return count, since, err
}

// CountAttempt adds to a count that was locked in this transaction.
func (s *Store) CountAttempt(ctx context.Context, key string) error {
	return s.step("counting a sign-in attempt").exec(ctx, `UPDATE sign_in_attempts SET count = count + 1, last_at = clock_timestamp() WHERE key = $1`, key)
}

// ForgetAttempts resets a key's count to zero.
func (s *Store) ForgetAttempts(ctx context.Context, key string) error {
	return s.step("clearing sign-in attempts").exec(ctx, `DELETE FROM sign_in_attempts WHERE key = $1`, key)
}
