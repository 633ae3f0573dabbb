package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/core/access"
)

// Times here are the database's, so that nodes whose clocks differ agree.

// AddSession stores a session.
func (s *Store) AddSession(ctx context.Context, hash string, u access.User) error {
	return s.step("storing a session").exec(ctx, `INSERT INTO sessions (hash, name, full_name, roles) VALUES ($1, $2, $3, $4)`,
		hash, label(u.Name), label(u.FullName), u.Roles)
}

// Session returns a session's user, unless it has been idle or has lasted too long.
func (s *Store) Session(ctx context.Context, hash string, idle, lifetime time.Duration, touch bool) (access.User, error) {
	const alive = `hash = $1 AND used_at > now() - $2::interval AND created_at > now() - $3::interval`
	// A use is written only once a hundredth of the idle time has passed, since scrolling makes many requests.
	return one(ctx, s.step("reading a session"), pgx.RowToStructByPos[access.User], `
		WITH touched AS (UPDATE sessions SET used_at = now() WHERE $4 AND `+alive+` AND used_at < now() - $2::interval / 100)
		SELECT name, full_name, roles FROM sessions WHERE `+alive, hash, idle, lifetime, touch)
}

// SessionAges returns how long ago a session was last used, and how long ago it began.
func (s *Store) SessionAges(ctx context.Context, hash string) (unused, age time.Duration, err error) {
	ages, err := one(ctx, s.step("reading a session's age"), pgx.RowToStructByPos[struct{ Unused, Age time.Duration }],
		`SELECT now() - used_at, now() - created_at FROM sessions WHERE hash = $1`, hash)
	return ages.Unused, ages.Age, err
}

// EndSession removes a session.
func (s *Store) EndSession(ctx context.Context, hash string) error {
	return s.step("ending a session").exec(ctx, `DELETE FROM sessions WHERE hash = $1`, hash)
}

// EndSessionsOf removes a user's sessions.
func (s *Store) EndSessionsOf(ctx context.Context, name string) (ended int, err error) {
	rows, err := s.step("ending a user's sessions").count(ctx, `DELETE FROM sessions WHERE lower(name) = lower($1)`, label(name))
	return int(rows), err
}

// SealKey returns a random key that all nodes share.
func (s *Store) SealKey(ctx context.Context) (string, error) {
	return one(ctx, s.step("reading the seal key"), pgx.RowTo[string], `SELECT secret FROM seal_key`)
}

// ForgetOlder removes sessions, and counts of attempts, that are past an age.
func (s *Store) ForgetOlder(ctx context.Context, sessions, attempts time.Duration) error {
	return errors.Join(
		s.step("removing old sessions and sign-in attempts").exec(ctx, `DELETE FROM sessions WHERE created_at < now() - $1::interval`, sessions),
		s.step("removing old sessions and sign-in attempts").exec(ctx, `DELETE FROM sign_in_attempts WHERE last_at < now() - $1::interval`, attempts))
}
