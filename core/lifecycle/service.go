package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"carepacs/core/record"
)

// Store keeps cases and the records that their transitions write.
type Store interface {
	record.Transactor
	// LockCase locks and returns a case. It also locks every other case of its
	// study, until the transaction ends.
	LockCase(ctx context.Context, id int64) (record.Case, error)
	// LockStudy locks the cases of a study that a case is about to enter.
	LockStudy(ctx context.Context, studyUID string) error
	SaveCase(ctx context.Context, c record.Case) error
	// CaseWithRecords returns a case with its result and reviews.
	CaseWithRecords(ctx context.Context, id int64) (Case, error)
	// Relatives returns, in order, the other measured cases of the same model in
	// the given studies. It may leave out superseded cases that have no review
	// and no withdrawal due.
	Relatives(ctx context.Context, c record.Case, studyUIDs ...string) ([]Case, error)

	AppendResult(ctx context.Context, r *record.Result) error
	AppendReview(ctx context.Context, r *record.Review) error
	AppendRetraction(ctx context.Context, r *record.Retraction) error
	Audit(ctx context.Context, e record.Entry) error
	Enqueue(ctx context.Context, job record.Job) error

	// CancelDeliveries cancels the pending and failing deliveries of a case's
	// answers. It does not cancel withdrawals.
	CancelDeliveries(ctx context.Context, caseID int64) error
	ReopenDeliveries(ctx context.Context, caseID int64) ([]record.Delivery, error)
	// TakeInherited removes and returns one of the cases that an upgrade listed for a
	// check, or [record.ErrNotFound].
	TakeInherited(ctx context.Context) (caseID int64, e Inherited, err error)
}

// A Sender makes documents and enqueues their deliveries, in the transaction that has locked the case.
type Sender interface {
	// Report sends the case's standing answer. Its error wraps [ErrUnreportable]
	// if the report cannot be encoded.
	Report(ctx context.Context, c Case, replaces []record.Filing) error
	Withdraw(ctx context.Context, c Case, w Withdrawal) error
	// Announce notifies the webhook, if there is one, that the case needs review.
	Announce(ctx context.Context, c Case) error
}

// ErrUnreportable marks a report that cannot be encoded. Nothing has been written by then.
var ErrUnreportable = errors.New("no report can be made")

// Service applies events. It is safe for concurrent use, by any number of nodes.
type Service struct {
	Store Store
	// Sender may be nil for events that send nothing.
	Sender Sender
}

// Apply locks a case and applies an event to it, in one transaction. It returns
// the change to that case. If the event changed nothing, the Change holds the
// case as it was.
func (s Service) Apply(ctx context.Context, caseID int64, event Event) (change Change, err error) {
	err = s.Store.Atomically(ctx, func(ctx context.Context) error {
		c, err := s.Store.LockCase(ctx, caseID)
		if err != nil {
			return fmt.Errorf("case %d: %w", caseID, err)
		}
		change, err = s.ApplyLocked(ctx, c, event)
		return err
	})
	return change, err
}

// ApplyLocked is Apply for a case that the context's transaction has locked.
func (s Service) ApplyLocked(ctx context.Context, locked record.Case, event Event) (Change, error) {
	// The case may have moved to another study while we waited for its lock, so
	// lock its study again.
	for _, study := range studiesOf(locked, event) {
		if err := s.Store.LockStudy(ctx, study); err != nil {
			return Change{}, err
		}
	}
	c, others, err := s.Load(ctx, locked, event)
	if err != nil {
		return Change{}, err
	}
	changes, err := Next(c, others, event)
	if err != nil {
		return Change{}, err
	}
	s.keepSeriesDerived(c, changes)
	// Every withdrawal is made before any report, so that peers get them in that order.
	for _, step := range []func(context.Context, *Change) error{s.appendRecords, s.withdraw, s.report, s.save} {
		for i := range changes {
			if err := step(ctx, &changes[i]); err != nil {
				return Change{}, err
			}
		}
	}
	if len(changes) == 0 || changes[0].ID != c.ID {
		return Change{Case: c}, nil
	}
	return changes[0], nil
}

// Load returns what [Next] needs to know for an event.
func (s Service) Load(ctx context.Context, row record.Case, event Event) (c Case, others []Case, err error) {
	if c.Case = row; row.ResultID != 0 {
		if c, err = s.Store.CaseWithRecords(ctx, row.ID); err != nil {
			return c, nil, err
		}
	}
	if studies := studiesOf(row, event); len(studies) > 0 {
		others, err = s.Store.Relatives(ctx, c.Case, studies...)
	}
	return c, others, err
}

// studiesOf lists the studies whose other cases an event may read or change.
func studiesOf(c record.Case, event Event) (studies []string) {
	if c.Identified && !c.Erased && c.Model != "" {
		studies = append(studies, c.Identity.StudyUID)
	}
	switch e := event.(type) {
	case Received, Unsorted, Resolved, Failed, NoStudy, Erase:
		return nil
	case Attach:
		return append(studies, e.Identity.StudyUID)
	}
	return studies
}

func (s Service) appendRecords(ctx context.Context, c *Change) error {
	if review := c.NewReview; review != nil {
		if err := s.Store.AppendReview(ctx, review); err != nil {
			return err
		}
		c.Reviews[len(c.Reviews)-1] = *review
		if c.ReviewID == Unassigned {
			c.ReviewID = review.ID
		}
	}
	if c.NewResult != nil {
		if err := s.Store.AppendResult(ctx, c.NewResult); err != nil {
			return err
		}
		c.ResultID = c.NewResult.ID
	}
	if c.NewRetraction != nil {
		return s.Store.AppendRetraction(ctx, c.NewRetraction)
	}
	return nil
}

func (s Service) withdraw(ctx context.Context, c *Change) error {
	if c.Cancel {
		if err := s.Store.CancelDeliveries(ctx, c.ID); err != nil {
			return err
		}
	}
	if c.Withdraw == nil {
		return nil
	}
	return s.Sender.Withdraw(ctx, c.Case, *c.Withdraw)
}

func (s Service) report(ctx context.Context, c *Change) error {
	if c.Announce && s.Sender != nil {
		if err := s.Sender.Announce(ctx, c.Case); err != nil {
			return err
		}
	}
	if c.Resend {
		return s.resend(ctx, c)
	}
	if !c.Report {
		return nil
	}
	replaces := c.Replaces
	if c.Withdraw != nil {
		replaces = append(slices.Clip(replaces), c.Withdraw.From)
	}
	err := s.Sender.Report(ctx, c.Case, replaces)
	if signing := c.NewReview != nil && c.NewReview.Verdict != ""; signing || !errors.Is(err, ErrUnreportable) {
		return err
	}
	if c.State == record.Measured { // its header makes the report invalid, so list it for a person to correct
		c.State, c.Cause = record.Unmatched, err.Error()
	}
	return nil
}

func (s Service) resend(ctx context.Context, c *Change) error {
	deliveries, err := s.Store.ReopenDeliveries(ctx, c.ID)
	if err == nil && len(deliveries) == 0 {
		return c.stateError("has no report that a peer refused and that is still current")
	}
	for _, d := range deliveries {
		c.Jobs = append(c.Jobs, record.Job{Kind: record.DeliverJob, ID: d.ID, Peer: d.Peer})
	}
	return err
}

func (s Service) save(ctx context.Context, c *Change) error {
	for _, job := range c.Jobs {
		if err := s.Store.Enqueue(ctx, job); err != nil {
			return err
		}
	}
	if err := s.Store.SaveCase(ctx, c.Case.Case); err != nil {
		return err
	}
	for _, e := range c.Entries {
		if e.Action == ActionSupersede {
			e.Subject = strconv.FormatInt(c.ResultID, 10)
		}
		if err := s.Store.Audit(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

// CheckInherited applies [Inherited] to each case that an upgrade listed, and returns
// how many it looked at. It sends nothing, and any number of nodes may run it at once.
func (s Service) CheckInherited(ctx context.Context) (checked int, err error) {
	for ; ; checked++ {
		listed := true
		err := s.Store.Atomically(ctx, func(ctx context.Context) error {
			id, event, err := s.Store.TakeInherited(ctx)
			if listed = !errors.Is(err, record.ErrNotFound); err == nil {
				_, err = s.Apply(ctx, id, event)
			}
			return err
		})
		if !listed {
			return checked, nil
		} else if err != nil {
			return checked, fmt.Errorf("checking the cases of an earlier release: %w", err)
		}
	}
}
