package lifecycle

import (
	"cmp"
	"fmt"
	"time"

	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/study"
)

// Origin is the identity and source of a received object. A new case copies it.
type Origin struct {
	// Name is the file name, if there is one.
	Name     string
	ObjectID int64
	Identity study.Identity
	// Identified is set if Identity comes from a DICOM header or from the PACS.
	Identified                 bool
	SourceUID, SourceSeriesUID string
	Backfill                   bool
}

// open copies the origin into a new case. It leaves an existing case alone.
func (c *Change) open(o Origin) {
	if c.Revision > 0 {
		return
	}
	c.Name = cmp.Or(o.Name, o.Identity.PatientID, fmt.Sprint("object ", o.ObjectID))
	c.Identity, c.Identified, c.Backfill = o.Identity, o.Identified, o.Backfill
	c.SourceUID, c.SourceSeriesUID = o.SourceUID, o.SourceSeriesUID
}

// Received says that an object has been added to a model's case.
type Received struct {
	Origin Origin
	// Repeat is set if the case already has this object's content.
	Repeat bool
	// Conflict is set if another object has the same UID and different content.
	Conflict bool
	// Wait is how long the case waits for the rest of its segments.
	Wait time.Duration
}

func (e Received) apply(t *transition) error {
	c := t.c
	if c.Erased || e.Repeat && c.State != record.Failed { // sending again is how a PACS retries a failed case
		return nil
	}
	c.open(e.Origin)
	c.Conflict, c.changed = c.Conflict || e.Conflict, true
	if c.State == record.Retracted && !Due(c.Case.Case, c.Revision) { // rule 2: the part is kept for a later remeasure
		return nil
	}
	job := c.requeue()
	job.Delay = e.Wait
	c.Jobs = append(c.Jobs, job)
	return nil
}

// Unsorted says that an object could not be assigned to any model. The object
// gets a case of its own, which is listed as failed.
type Unsorted struct {
	Origin Origin
	Cause  string
	// MergeOf, if not 0, is a case that the PACS now holds under the patient in
	// Origin.
	MergeOf int64
}

func (e Unsorted) apply(t *transition) error {
	c := t.c
	if c.Erased || c.Result != nil || c.State == record.Closed || c.State == record.Dismissed {
		return nil
	}
	c.open(e.Origin)
	c.State, c.Cause, c.MergeOf = record.Failed, e.Cause, e.MergeOf
	c.Revision, c.MeasuredRevision, c.changed = 1, 1, true
	return nil
}

// Resolved closes a case that has no result, because its object has since been
// used elsewhere.
type Resolved struct {
	// Cause says what became of the object. It is empty if the object is now in a
	// model's case.
	Cause string
}

func (e Resolved) apply(t *transition) error {
	c := t.c
	if c.Result == nil && !c.Erased && c.State != record.Closed && (c.Model == "" || c.State == record.Failed || c.State == record.Dismissed) {
		c.State, c.Cause, c.changed = record.Closed, e.Cause, true
	}
	return nil
}

// Conflicted says that a later object has the same UID as one of the case's
// objects, but different content.
type Conflicted struct{}

func (Conflicted) apply(t *transition) error {
	c := t.c
	if c.Erased || c.Conflict {
		return nil
	}
	c.Conflict, c.changed = true, true
	if c.stands() && c.ReviewID == 0 { // a verdict on the first object's voxels is still true of them
		c.holdAndReport(conflictHold)
	}
	return nil
}

// conflictHold is the hold that both results of a UID conflict get.
var conflictHold = record.Hold{Reason: decision.Conflict, Note: "Two objects with different content have the same SOP Instance UID."}
