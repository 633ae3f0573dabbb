package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/access"
	"carepacs/core/record"
)

const (
	accountColumns = `name, full_name, roles, password_hash, disabled, created_at`
	tokenColumns   = `name, roles, created_at, expires_at, used_at, revoked_at`
)

// AddAccount stores an account unless its name is taken.
func (s *Store) AddAccount(ctx context.Context, a access.Account) (added bool, err error) {
	return s.step("adding an account").inserted(ctx, `INSERT INTO accounts (name, full_name, roles, password_hash) VALUES ($1, $2, $3, $4)`,
		a.Name, a.FullName, a.Roles, a.PasswordHash)
}

// LockAccount returns an account, which no one else can change until the transaction ends.
func (s *Store) LockAccount(ctx context.Context, name string) (access.Account, error) {
	if label(name) != name {
		return access.Account{}, record.ErrNotFound
	}
	return one(ctx, s.step("locking an account"), pgx.RowToStructByPos[access.Account], `SELECT `+accountColumns+` FROM accounts WHERE name = $1 FOR UPDATE`, name)
}

// SaveAccount writes back an account that was locked in this transaction.
func (s *Store) SaveAccount(ctx context.Context, a access.Account) error {
	return s.step("saving an account").exec(ctx, `UPDATE accounts SET full_name = $2, roles = $3, password_hash = $4, disabled = $5 WHERE name = $1`,
		a.Name, a.FullName, a.Roles, a.PasswordHash, a.Disabled)
}

// Accounts lists the local accounts.
func (s *Store) Accounts(ctx context.Context) ([]access.Account, error) {
	return all(ctx, s.step("listing the accounts"), pgx.RowToStructByPos[access.Account], `SELECT `+accountColumns+` FROM accounts ORDER BY name`)
}

// HasAccounts reports whether anyone could sign in with a password.
func (s *Store) HasAccounts(ctx context.Context) (bool, error) {
	return one(ctx, s.step("looking for an account"), pgx.RowTo[bool], `SELECT EXISTS (SELECT FROM accounts WHERE NOT disabled)`)
}

// AddToken stores a token unless one that is not revoked has its name.
func (s *Store) AddToken(ctx context.Context, hash string, t access.Token) (added bool, err error) {
	return s.step("adding a token").inserted(ctx, `INSERT INTO tokens (hash, name, roles, expires_at) VALUES ($1, $2, $3, $4)`, hash, t.Name, t.Roles, t.ExpiresAt)
}

// UseToken returns a token that is in force, and notes its use to the minute.
func (s *Store) UseToken(ctx context.Context, hash string) (access.Token, error) {
	const inForce = `hash = $1 AND revoked_at IS NULL AND coalesce(expires_at > now(), true)`
	return one(ctx, s.step("checking a token"), pgx.RowToStructByPos[access.Token], `
		WITH noted AS (UPDATE tokens SET used_at = now() WHERE `+inForce+` AND coalesce(used_at < now() - interval '1 minute', true))
		SELECT `+tokenColumns+` FROM tokens WHERE `+inForce, hash)
}

// RevokeToken revokes the token that has a name.
func (s *Store) RevokeToken(ctx context.Context, name string) error {
	_, err := one(ctx, s.step("revoking a token"), pgx.RowTo[string], `UPDATE tokens SET revoked_at = now() WHERE name = $1 AND revoked_at IS NULL RETURNING name`, label(name))
	return err
}

// Tokens lists every token, revoked ones too.
func (s *Store) Tokens(ctx context.Context) ([]access.Token, error) {
	return all(ctx, s.step("listing the tokens"), pgx.RowToStructByPos[access.Token], `SELECT `+tokenColumns+` FROM tokens ORDER BY name, created_at`)
}
