package lifecycle

import (
	"time"

	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

const (
	actionAttach      record.Action = "attach"
	actionAcceptMerge record.Action = "accept-merge"
)

// Attach sets or corrects a case's patient and study.
type Attach struct {
	Actor    string
	Identity study.Identity
	// Merged is set if the PACS has already moved the study, with our reports, to
	// that patient.
	Merged bool
	At     time.Time
}

func (e Attach) apply(t *transition) error {
	c := t.c
	switch {
	case c.Erased:
		return c.stateError("has been erased")
	case !study.ValidUID(e.Identity.StudyUID):
		return c.stateError("needs a valid Study Instance UID")
	case c.Identified && c.Identity == e.Identity:
		return c.stateError("has that patient and study already")
	}
	before := c.Case
	moved := movesAway(before.Case, e.Identity)
	sameStudy := before.Identity.StudyUID == e.Identity.StudyUID
	keepsSeries := before.Identified && (!moved || e.Merged && sameStudy)

	c.setIdentity(e.Identity)
	c.Identified = true
	if keepsSeries {
		c.Series = FilingOf(before.Case).Series
	} else if before.Identified {
		c.leaveOldFiling(&before, e.At)
	}
	if before.Identified && !sameStudy { // the SEG and its images stay behind
		c.Evidence, c.SourceSeriesUID = report.Evidence{}, ""
	}
	if c.Retracted && keepsSeries && moved { // the first withdrawal may be held under the old patient
		c.Withdraw = &Withdrawal{FilingOf(c.Case.Case), "The result was retracted before the study moved to this patient."}
	}
	if e.Merged {
		c.audit(e.Actor, actionAcceptMerge, "")
	} else {
		c.audit(e.Actor, actionAttach, "")
	}
	if !c.stands() {
		return nil
	}
	if moved {
		c.dropSignature()
	}
	if c.State == record.Unmatched {
		c.updateState()
	}
	c.report()
	if !before.Identified {
		t.holdCopyOfRetracted()
	}
	if moved || !before.Identified {
		t.join(!keepsSeries)
	}
	return nil
}

// movesAway reports whether an identity names a different patient or study than
// the case has. For a case that is not yet identified, fields that the sender
// left empty do not count as different.
func movesAway(c record.Case, to study.Identity) bool {
	from := c.Identity
	if !c.Identified {
		return study.Differ(from.PatientID, to.PatientID) || study.Differ(from.StudyUID, to.StudyUID)
	}
	return !from.SamePatient(to) || from.StudyUID != to.StudyUID
}

func (c *Change) setIdentity(to study.Identity) {
	if c.Name == c.Identity.PatientID {
		c.Name = to.PatientID
	}
	c.Identity, c.changed = to, true
}

// leaveOldFiling withdraws what was filed under the case's old patient or study (rule
// 6), and starts new series, so that later documents cannot be mistaken for
// part of the old series.
func (c *Change) leaveOldFiling(before *Case, at time.Time) {
	if before.reported() || before.WithdrawalDue {
		filing := FilingOf(before.Case)
		c.Withdraw = &Withdrawal{filing, "The result was filed under the wrong patient or study."}
		c.WithdrawalDue = false
	}
	c.Cancel, c.Series = true, newSeries(c.Case.Case, at)
}

// dropSignature sends a signed case back to review, because the signature is
// valid only for the patient whom the reviewer saw (rule 7).
func (c *Change) dropSignature() {
	if signed := c.signed(); signed != nil {
		c.hold(changedSince(signed, "the case has moved to another patient or study"))
	}
}

// Reclaim corrects the identity that a sender claimed for a case that has no
// study yet. The new identity is also unconfirmed until the PACS confirms it.
type Reclaim struct{ Identity study.Identity }

func (e Reclaim) apply(t *transition) error {
	c := t.c
	if c.Erased || c.Identified {
		return c.stateError("has no claim to correct")
	}
	if c.stands() && movesAway(c.Case.Case, e.Identity) {
		c.dropSignature()
	}
	c.setIdentity(e.Identity)
	return nil
}

// NoStudy says that a look-up of the case's study found no single match.
type NoStudy struct{ Cause string }

func (e NoStudy) apply(t *transition) error {
	if c := t.c; AwaitsStudy(c.Case.Case) {
		c.Cause, c.changed = e.Cause, true
	}
	return nil
}
