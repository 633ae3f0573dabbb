package access

import (
	"context"
	"errors"
	"fmt"
	"time"

	"carepacs/core/record"
)

const (
	actionAddToken    record.Action = "add-token"
	actionRevokeToken record.Action = "revoke-token"
)

// tokenPrefix lets a secret scanner recognise a token.
const tokenPrefix = "carepacs_"

// Token lets a program use the API. It opens no page, so it can sign no review.
type Token struct {
	Name      string    `json:"name"`
	Roles     []Role    `json:"roles"`
	CreatedAt time.Time `json:"created_at"`
	// ExpiresAt is nil for a token that lasts until it is revoked.
	ExpiresAt *time.Time `json:"expires_at"`
	UsedAt    *time.Time `json:"used_at"`
	RevokedAt *time.Time `json:"revoked_at"`
}

// AddToken makes a token, and returns its secret, which cannot be retrieved
// later. With a life of 0 it does not expire.
func (s *Service) AddToken(ctx context.Context, actor, name string, roles []Role, life time.Duration) (secret string, err error) {
	t := Token{Name: foldName(name), Roles: roles}
	if err := checkName(t.Name); err != nil {
		return "", err
	}
	if life != 0 {
		t.ExpiresAt = new(record.Now().Add(life))
	}
	secret = tokenPrefix + newSecret()
	return secret, s.store.Atomically(ctx, func(ctx context.Context) error {
		if added, err := s.store.AddToken(ctx, hashOf(secret), t); err != nil {
			return err
		} else if !added {
			return fmt.Errorf("there is a token %q already: revoke it first, or choose another name", t.Name)
		}
		return s.store.Audit(ctx, record.Entry{Actor: actor, Action: actionAddToken, Subject: t.Name, Detail: "roles: " + List(roles)})
	})
}

// RevokeToken stops a token from working, on every node at once.
func (s *Service) RevokeToken(ctx context.Context, actor, name string) error {
	name = foldName(name)
	return s.store.Atomically(ctx, func(ctx context.Context) error {
		if err := s.store.RevokeToken(ctx, name); errors.Is(err, record.ErrNotFound) {
			return fmt.Errorf("no token %q is in use: `carepacs token list` shows them", name)
		} else if err != nil {
			return err
		}
		return s.store.Audit(ctx, record.Entry{Actor: actor, Action: actionRevokeToken, Subject: name})
	})
}

// Token returns the user that a token's secret stands for.
func (s *Service) Token(ctx context.Context, secret string) (User, error) {
	t, err := s.store.UseToken(ctx, hashOf(secret))
	if errors.Is(err, record.ErrNotFound) {
		return User{}, ErrDenied
	}
	return User{Name: "token:" + t.Name, FullName: t.Name, Roles: t.Roles}, err
}
