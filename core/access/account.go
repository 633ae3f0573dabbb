package access

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"carepacs/core/record"
)

const (
	actionAddAccount    record.Action = "add-account"
	actionChangeAccount record.Action = "change-account"
	actionSetPassword   record.Action = "set-password"
)

// Limits on a password, in characters.
const (
	MinPassword = 12
	maxPassword = 256
)

// Account is a local user. It is never removed, since reviews and audit entries name it.
type Account struct {
	User
	PasswordHash string
	Disabled     bool
	CreatedAt    time.Time
}

func foldName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

func checkName(name string) error {
	if name == "" || len(name) > 64 || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789.-_@") != "" {
		return fmt.Errorf("the name %q will not do: use up to 64 of a-z, 0-9 and . - _ @", name)
	}
	if name == record.System || name == unknownActor {
		return fmt.Errorf("the name %q has a meaning of its own in the audit chain: choose another", name)
	}
	return nil
}

func (a Account) validate() error {
	switch {
	case len(a.Roles) == 0:
		return fmt.Errorf("give at least one role of %s", List(Roles()))
	case !utf8.ValidString(a.FullName) || len(a.FullName) > 64 || strings.ContainsFunc(a.FullName, isUnfitForName):
		return errors.New("the full name must fit a DICOM person name: one line of at most 64 bytes, with no backslash")
	}
	return checkName(a.Name)
}

func isUnfitForName(r rune) bool { return r == '\\' || unicode.IsControl(r) }

func (a Account) summary() string {
	summary := fmt.Sprintf("%s; roles: %s", a.FullName, List(a.Roles))
	if a.Disabled {
		summary += "; disabled"
	}
	return summary
}

// CheckPassword returns an error if a password is not acceptable.
func CheckPassword(name, password string) error {
	first, _ := utf8.DecodeRuneInString(password)
	switch length := utf8.RuneCountInString(password); {
	case length < MinPassword || length > maxPassword:
		return fmt.Errorf("a password must have from %d to %d characters", MinPassword, maxPassword)
	case !utf8.ValidString(password) || strings.ContainsFunc(password, unicode.IsControl):
		return errors.New("a password must be one line of UTF-8 text")
	case foldName(password) == foldName(name) || strings.Trim(password, string(first)) == "":
		return errors.New("a password must not be the account's name, or one character repeated")
	}
	return nil
}

// GeneratePassword returns a password of 100 random bits that is easy to type.
func GeneratePassword() string {
	text := strings.ToLower(rand.Text())
	return strings.Join([]string{text[:5], text[5:10], text[10:15], text[15:20]}, "-")
}

// AddAccount makes a local account.
func (s *Service) AddAccount(ctx context.Context, actor string, u User, password string) (err error) {
	u.Name = foldName(u.Name)
	if u.FullName = strings.TrimSpace(u.FullName); u.FullName == "" {
		u.FullName = u.Name
	}
	a := Account{User: u}
	if err := a.validate(); err != nil {
		return err
	}
	if a.PasswordHash, err = s.hashNew(ctx, a.Name, password); err != nil {
		return err
	}
	return s.store.Atomically(ctx, func(ctx context.Context) error {
		if added, err := s.store.AddAccount(ctx, a); err != nil {
			return err
		} else if !added {
			return fmt.Errorf("there is an account %q already: change it with `carepacs user set` or `carepacs user passwd`", a.Name)
		}
		return s.store.Audit(ctx, record.Entry{Actor: actor, Action: actionAddAccount, Subject: a.Name, Detail: a.summary()})
	})
}

func (s *Service) hashNew(ctx context.Context, name, password string) (string, error) {
	if err := CheckPassword(name, password); err != nil {
		return "", err
	}
	return s.hasher.Hash(ctx, password)
}

// ChangeAccount lets edit change an account's full name, roles or Disabled, and ends its sessions.
func (s *Service) ChangeAccount(ctx context.Context, actor, name string, edit func(*Account)) error {
	return s.change(ctx, actor, actionChangeAccount, foldName(name), edit)
}

// SetPassword replaces an account's password, and ends its sessions.
func (s *Service) SetPassword(ctx context.Context, actor, name, password string) error {
	hash, err := s.hashNew(ctx, name, password)
	if err != nil {
		return err
	}
	return s.change(ctx, actor, actionSetPassword, foldName(name), func(a *Account) { a.PasswordHash = hash })
}

// ChangeOwnPassword is SetPassword for someone who has to show that they know the old one.
func (s *Service) ChangeOwnPassword(ctx context.Context, name, old, password, address string) error {
	if _, err := s.verify(ctx, name, old, address); err != nil {
		return err
	}
	return s.SetPassword(ctx, name, name, password)
}

func (s *Service) change(ctx context.Context, actor string, action record.Action, name string, edit func(*Account)) error {
	return s.store.Atomically(ctx, func(ctx context.Context) error {
		a, err := s.store.LockAccount(ctx, name)
		if errors.Is(err, record.ErrNotFound) {
			return fmt.Errorf("there is no account %q: `carepacs user list` shows them", name)
		} else if err != nil {
			return err
		}
		edit(&a)
		if err := a.validate(); err != nil {
			return err
		}
		if err := s.store.SaveAccount(ctx, a); err != nil {
			return err
		}
		if _, err := s.store.EndSessionsOf(ctx, name); err != nil {
			return err
		}
		if err := s.store.ForgetAttempts(ctx, attemptsKey(name)); err != nil {
			return err
		}
		return s.store.Audit(ctx, record.Entry{Actor: actor, Action: action, Subject: name, Detail: a.summary()})
	})
}
