package review

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"carepacs/core/access"
	"carepacs/core/record"
)

// Colleague is a reviewer to whom a case can be passed.
type Colleague struct{ Name, FullName string }

// Handover passes a waiting case to a colleague. It is a request and not a
// lock: any reviewer may still sign.
type Handover struct {
	CaseID    int64
	CreatedAt time.Time
	// To is zero where the case is given back to everyone.
	From, To Colleague
	// Note may name the patient. It is erased with the case, and goes into no report.
	Note string
}

// handoverStore is a [Store] that keeps handovers.
type handoverStore interface {
	// Colleagues lists everyone who is known to be a reviewer.
	Colleagues(ctx context.Context) ([]Colleague, error)
	// AppendHandover stores a handover with its audit entry.
	AppendHandover(ctx context.Context, h Handover) error
	// Handovers returns a case's handovers, oldest first, and whether the last is
	// still in force.
	Handovers(ctx context.Context, caseID int64) (all []Handover, open bool, err error)
}

// Colleagues lists the reviewers to whom a user can pass a case.
func (s *Service) Colleagues(ctx context.Context, user access.User) ([]Colleague, error) {
	store, ok := s.Store.(handoverStore)
	if !ok {
		return nil, nil
	}
	all, err := store.Colleagues(ctx)
	return slices.DeleteFunc(all, func(c Colleague) bool { return c.Name == user.Name }), err
}

// Pass hands a waiting case to the colleague whose account name is to, or back
// to everyone if to is empty. It fails if the case no longer waits, or if its
// patient or study has changed since the reviewer saw it.
func (s *Service) Pass(ctx context.Context, by access.User, caseID int64, seen Seen, to, note string) (Handover, error) {
	h := Handover{CaseID: caseID, From: Colleague{by.Name, by.FullName}, Note: cleanComment(note)}
	store, ok := s.Store.(handoverStore)
	if !ok {
		return h, errors.New("the store keeps no handovers")
	}
	colleagues, err := s.Colleagues(ctx, by)
	if err != nil {
		return h, err
	}
	switch i := slices.IndexFunc(colleagues, func(c Colleague) bool { return c.Name == to }); {
	case i >= 0:
		h.To = colleagues[i]
	case to != "":
		return h, entryErrorf("choose a colleague from the list")
	}
	if utf8.RuneCountInString(h.Note) > MaxComment {
		return h, entryErrorf("the note is over %d characters", MaxComment)
	}
	return h, s.Store.Atomically(ctx, func(ctx context.Context) error {
		c, err := s.Store.LockCase(ctx, caseID)
		switch {
		case err != nil:
			return err
		case c.Erased || !c.AwaitingReview && !c.AwaitingSpotCheck:
			return fmt.Errorf("%w: the case no longer waits for a reviewer", record.ErrState)
		case Dossier{Case: c}.Seen().Patient != seen.Patient:
			return fmt.Errorf("%w: the case's patient or study was changed while you had it open", record.ErrState)
		}
		return store.AppendHandover(ctx, h)
	})
}

func (s *Service) addHandovers(ctx context.Context, d *Dossier) (err error) {
	store, ok := s.Store.(handoverStore)
	if !ok {
		return nil
	}
	var open bool
	if d.Handovers, open, err = store.Handovers(ctx, d.Case.ID); open && len(d.Handovers) > 0 {
		d.Passed = &d.Handovers[len(d.Handovers)-1]
	}
	return err
}
