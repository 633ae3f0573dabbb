package access

import (
	"context"
	"errors"
	"fmt"
	"time"

	"carepacs/core/record"
)

const (
	actionSignIn       record.Action = "sign-in"
	actionSignInFailed record.Action = "sign-in-failed"
	actionSignOut      record.Action = "sign-out"
)

// unknownActor is audited in place of a name that belongs to no account,
// because that name may be a mistyped password.
const unknownActor = "unknown"

// After freeAttempts failures in a row, each further attempt has to wait twice
// as long as the last, from firstWait up to longestWait.
const (
	freeAttempts = 5
	firstWait    = 5 * time.Second
	longestWait  = 5 * time.Minute
	attemptsKept = 24 * time.Hour
)

// SlowDownError refuses a sign-in, without looking at the password, after too many failures.
type SlowDownError struct{ Wait time.Duration }

func (e *SlowDownError) Error() string {
	return fmt.Sprintf("too many failed attempts: try again in %s", e.Wait)
}

func attemptsKey(name string) string { return hashOf("name " + name) }

// throttle returns a [SlowDownError] after too many failures, and otherwise
// counts an attempt. It counts before the password is checked, so that parallel
// guesses are slowed too.
func (s *Service) throttle(ctx context.Context, key string) error {
	return s.store.Atomically(ctx, func(ctx context.Context) error {
		count, since, err := s.store.LockAttempts(ctx, key)
		if err != nil {
			return err
		}
		if count >= freeAttempts {
			if wait := min(firstWait<<min(count-freeAttempts, 16), longestWait) - since; wait > 0 {
				return &SlowDownError{Wait: wait.Truncate(time.Second) + time.Second}
			}
		}
		return s.store.CountAttempt(ctx, key)
	})
}

// verify checks a password. An unknown name gets the same answer as a wrong
// password, and takes as long.
func (s *Service) verify(ctx context.Context, name, password, address string) (Account, error) {
	if err := s.throttle(ctx, attemptsKey(name)); err != nil {
		return Account{}, err
	}
	a, err := s.store.LockAccount(ctx, name)
	known := err == nil
	if !known && !errors.Is(err, record.ErrNotFound) {
		return Account{}, err
	}
	matches, err := s.hasher.Matches(ctx, password, a.PasswordHash)
	switch {
	case err != nil:
		return Account{}, err
	case matches && !a.Disabled:
		return a, s.store.ForgetAttempts(ctx, attemptsKey(name))
	case known:
		return Account{}, s.Refuse(ctx, name, address)
	case s.throttle(ctx, hashOf("address "+address)) == nil: // throttled by address, or anyone could fill the audit chain
		return Account{}, s.Refuse(ctx, unknownActor, address)
	}
	return Account{}, ErrDenied
}

// Refuse audits a failed sign-in and returns [ErrDenied], or the error from
// auditing.
func (s *Service) Refuse(ctx context.Context, name, address string) error {
	if err := s.store.Audit(ctx, record.Entry{Actor: name, Action: actionSignInFailed, Detail: "from " + address}); err != nil {
		return err
	}
	return ErrDenied
}

// SignIn checks a local account's password, and returns a new session's secret.
func (s *Service) SignIn(ctx context.Context, name, password, address string) (secret string, err error) {
	if err := s.store.ForgetOlder(ctx, s.lifetime, attemptsKept); err != nil {
		return "", err
	}
	verified, err := s.verify(ctx, foldName(name), password, address)
	if err != nil {
		return "", err
	}
	err = s.store.Atomically(ctx, func(ctx context.Context) error {
		// The account may have changed while its password was being hashed.
		a, err := s.store.LockAccount(ctx, verified.Name)
		if err != nil {
			return err
		} else if a.Disabled || a.PasswordHash != verified.PasswordHash {
			return ErrDenied
		}
		secret, err = s.startSession(ctx, a.User, "", address)
		return err
	})
	return secret, err
}

// Admit starts a session for a user whom the single sign-on provider has
// authenticated as subject. It refuses a user who has no role.
func (s *Service) Admit(ctx context.Context, u User, subject, address string) (secret string, err error) {
	if u.Name = "sso:" + u.Name; len(u.Roles) == 0 {
		return "", s.Refuse(ctx, u.Name, address)
	}
	if err := s.store.ForgetOlder(ctx, s.lifetime, attemptsKept); err != nil {
		return "", err
	}
	return s.startSession(ctx, u, subject, address)
}

func (s *Service) startSession(ctx context.Context, u User, subject, address string) (string, error) {
	secret := newSecret()
	return secret, s.store.Atomically(ctx, func(ctx context.Context) error {
		if err := s.store.AddSession(ctx, hashOf(secret), u); err != nil {
			return err
		}
		return s.store.Audit(ctx, record.Entry{
			Actor: u.Name, Action: actionSignIn, Subject: subject, Detail: fmt.Sprintf("from %s; roles: %s", address, List(u.Roles)),
		})
	})
}

// Session returns the user whose session has this secret. active is false for a
// request that a page makes automatically, which does not reset the idle
// timeout.
func (s *Service) Session(ctx context.Context, secret string, active bool) (User, error) {
	u, err := s.store.Session(ctx, hashOf(secret), s.idle, s.lifetime, active)
	if errors.Is(err, record.ErrNotFound) {
		err = ErrDenied
	}
	return u, err
}

// FormToken is what a session's forms must send back. Another site can neither
// read it nor work it out, and it does not give the secret away.
func FormToken(secret string) string { return hashOf("form " + secret)[len("sha256:"):] }

// SignOut ends one of a user's sessions.
func (s *Service) SignOut(ctx context.Context, u User, secret string) error {
	if err := s.store.EndSession(ctx, hashOf(secret)); err != nil {
		return err
	}
	return s.store.Audit(ctx, record.Entry{Actor: u.Name, Action: actionSignOut})
}

// SignOutEverywhere ends all the sessions of a local or a single sign-on user, and counts them.
func (s *Service) SignOutEverywhere(ctx context.Context, actor, name string) (ended int, err error) {
	if ended, err = s.store.EndSessionsOf(ctx, name); err != nil || ended == 0 {
		return 0, err
	}
	return ended, s.store.Audit(ctx, record.Entry{Actor: actor, Action: actionSignOut, Subject: name})
}

// TimeLeft is the time until a session ends: Idle if it is not used again, and
// Lifetime in any case.
type TimeLeft struct{ Idle, Lifetime time.Duration }

// sessionTimer is a [Store] that can say how long ago a session was last used, and how long ago it began.
type sessionTimer interface {
	SessionAges(ctx context.Context, hash string) (unused, age time.Duration, err error)
}

// SessionLeft returns the time until a session ends.
func (s *Service) SessionLeft(ctx context.Context, secret string) (TimeLeft, error) {
	store, ok := s.store.(sessionTimer)
	if !ok {
		return TimeLeft{s.idle, s.lifetime}, nil
	}
	unused, age, err := store.SessionAges(ctx, hashOf(secret))
	if errors.Is(err, record.ErrNotFound) {
		err = ErrDenied
	}
	return TimeLeft{s.idle - unused, s.lifetime - age}, err
}
