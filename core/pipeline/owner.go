package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"carepacs/core/archive"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
)

const (
	// freshFor is how long the first report of a series may go without a check. Its
	// patient has only just come from the PACS, or from a person.
	freshFor = time.Minute
	// queryAttempts is how many attempts a failing query may hold a document up for. An
	// archive that stores but never answers queries must still get its reports.
	queryAttempts = 3
)

// checkOwner prevents a document from recreating a patient whom the PACS has merged or deleted.
// It returns an empty status if the document may be sent, and otherwise the attempt's outcome.
func (p *Pipeline) checkOwner(ctx context.Context, peer Peer, delivery record.Delivery, d record.Document) (status record.Status, cause string, err error) {
	if d.Kind == record.Flag { // it names no patient
		return "", "", nil
	}
	if d.Number == 1 && time.Since(d.CreatedAt) < freshFor {
		return "", "", nil
	}
	c, err := p.store.Case(ctx, d.CaseID)
	if err != nil {
		return "", "", err
	}
	filing := filingOf(d, c)
	if filing.Identity.StudyUID != d.StudyUID { // a withdrawal by release 0.1.0, which did not keep its patient
		return "", "", nil
	}
	current := filing.Series == lifecycle.FilingOf(c).Series
	if notices, err := p.store.OpenMerges(ctx, c.ID); err != nil {
		return "", "", err
	} else if current && len(notices) > 0 {
		return record.Failing, heldForMerge(c.ID), nil
	}
	if peer.Owners == nil {
		return "", "", nil
	}

	owners, err := peer.Owners.StudyOwners(ctx, d.StudyUID)
	heldUnder := func(who study.Identity) bool {
		// The same ID and study with another birth date is a corrected record of the same patient.
		who.PatientBirthDate = ""
		return slices.ContainsFunc(owners, who.SamePatient)
	}
	switch {
	case err != nil && !errors.Is(err, archive.ErrUnsupported) && !errors.Is(err, archive.ErrRefused) && delivery.Attempts < queryAttempts:
		return record.Pending, "asking whose study it is: " + err.Error(), nil
	case err != nil || heldUnder(filing.Identity):
		return "", "", nil
	case len(owners) == 0:
		return p.checkDeleted(ctx, peer, d, filing)
	case current:
		return record.Failing, heldForMerge(c.ID), p.noteMerge(ctx, c, peer.Name, owners[0])
	case heldUnder(c.Identity):
		return record.Cancelled, "the peer has moved the study to the case's new patient, where a later report replaces the old one", nil
	}
	return record.Failing, "it is held, since the peer now has the study under a third patient: withdraw the old report there by hand", nil
}

// checkDeleted handles a peer that does not have the study. That is normal for one which only takes reports.
func (p *Pipeline) checkDeleted(ctx context.Context, peer Peer, d record.Document, filing record.Filing) (status record.Status, cause string, err error) {
	earlier, err := p.filedIn(ctx, d.CaseID, filing.Series)
	switch {
	case err != nil || !earlier.deliveredTo(peer.Name):
		return "", "", err
	case d.IsWithdrawal():
		return record.Cancelled, "the peer no longer has the study, so there is nothing to withdraw from it", nil
	}
	return record.Failing, "it is held, since the peer no longer has the study, and sending it would make the patient there again: " +
		"attach the case to the study as it is now, or retract it", nil
}

func heldForMerge(caseID int64) string {
	return fmt.Sprintf("it is held, since the PACS now has the study under another patient: see the notice among the failed cases, "+
		"and accept it there or with `carepacs accept-merge %d`", caseID)
}
