// Package access decides who someone is and which roles they have: local
// accounts, sessions and API tokens. All of its state is in the store, so any
// node can answer any request.
package access

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"carepacs/core/record"
)

// Role is a set of things that someone may do.
type Role string

// The roles. None includes another: an admin who is to sign reports must be a reviewer too.
const (
	Reviewer  Role = "reviewer"
	Auditor   Role = "auditor"
	Submitter Role = "submitter"
	Admin     Role = "admin"
)

// Roles lists every role.
func Roles() []Role { return []Role{Reviewer, Auditor, Submitter, Admin} }

// ParseRoles reads roles' names, and returns each once, in the order of [Roles].
func ParseRoles(names []string) ([]Role, error) {
	var given []Role
	for _, name := range names {
		role := Role(strings.ToLower(strings.TrimSpace(name)))
		if !slices.Contains(Roles(), role) {
			return nil, fmt.Errorf("%q is no role: choose from %s", name, List(Roles()))
		}
		given = append(given, role)
	}
	if len(given) == 0 {
		return nil, fmt.Errorf("give at least one role of %s", List(Roles()))
	}
	return slices.DeleteFunc(Roles(), func(r Role) bool { return !slices.Contains(given, r) }), nil
}

// List joins roles' names with commas.
func List(roles []Role) string {
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = string(role)
	}
	return strings.Join(names, ", ")
}

// User is whoever makes a request.
type User struct {
	// Name is the actor in the audit chain: a local account's name, or one that
	// begins with "sso:" or "token:", which no local account's can.
	Name string
	// FullName is the person's name, as verified reports give it.
	FullName string
	Roles    []Role
}

// Has reports whether the user has any of the roles.
func (u User) Has(roles ...Role) bool {
	return slices.ContainsFunc(roles, func(r Role) bool { return slices.Contains(u.Roles, r) })
}

// Local reports whether the user has a local account, and so a password here.
func (u User) Local() bool { return !strings.Contains(u.Name, ":") }

// ErrDenied refuses a password, session or token without saying what was wrong with it.
var ErrDenied = errors.New("the credentials are wrong or have expired")

// ClaimsError refuses a user whom the single sign-on provider has
// authenticated, but whose claims lack something that is needed. Its text names
// no one, and is safe to show.
type ClaimsError struct{ Cause string }

func (e *ClaimsError) Error() string { return e.Cause }

// Store keeps accounts, sessions and tokens. Secrets reach it only as hashes.
type Store interface {
	record.Transactor
	Audit(ctx context.Context, e record.Entry) error

	AddAccount(ctx context.Context, a Account) (added bool, err error)
	LockAccount(ctx context.Context, name string) (Account, error)
	SaveAccount(ctx context.Context, a Account) error

	// LockAttempts returns a key's count of attempts, and the time since the last.
	LockAttempts(ctx context.Context, key string) (count int, since time.Duration, err error)
	CountAttempt(ctx context.Context, key string) error
	ForgetAttempts(ctx context.Context, key string) error

	AddSession(ctx context.Context, hash string, u User) error
	// Session returns the user of a session that is within both time limits. If
	// touch is set, it marks the session as used now.
	Session(ctx context.Context, hash string, idle, lifetime time.Duration, touch bool) (User, error)
	EndSession(ctx context.Context, hash string) error
	EndSessionsOf(ctx context.Context, name string) (ended int, err error)
	// ForgetOlder deletes the sessions and the attempt counts that are older than
	// the given ages.
	ForgetOlder(ctx context.Context, sessions, attempts time.Duration) error

	AddToken(ctx context.Context, hash string, t Token) (added bool, err error)
	// UseToken returns the token with this hash, unless it is revoked or expired.
	UseToken(ctx context.Context, hash string) (Token, error)
	RevokeToken(ctx context.Context, name string) error
}

// Service checks and changes who may do what. Each change and sign-in is an audit entry.
type Service struct {
	store          Store
	hasher         Hasher
	idle, lifetime time.Duration
}

// A Hasher turns passwords into what is stored for them.
type Hasher interface {
	Hash(ctx context.Context, password string) (string, error)
	// Matches reports whether a password has this hash. Nothing matches an empty
	// hash, but checking one takes as long as checking a real one.
	Matches(ctx context.Context, password, hash string) (bool, error)
}

// New returns a service whose sessions end after being idle, or after a lifetime.
func New(store Store, hasher Hasher, idle, lifetime time.Duration) *Service {
	return &Service{store: store, hasher: hasher, idle: idle, lifetime: lifetime}
}

// newSecret returns a secret of 256 random bits. With so many, a fast hash is
// enough for storing it.
func newSecret() string { return rand.Text() + rand.Text() }

func hashOf(secret string) string { return record.Hash([]byte(secret)) }
