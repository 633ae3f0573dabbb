package lifecycle

import (
	"cmp"
	"fmt"
	"time"

	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/study"
)

// Origin is what an object says of itself. A new case takes it over.
type Origin struct {
	// Name is the file's, if it has one.
	Name     string
	ObjectID int64
	Identity study.Identity
	// Identified is set where Identity is a DICOM header's or the PACS's word.
	Identified                 bool
	SourceUID, SourceSeriesUID string
	Backfill                   bool
}

// open gives a new case its origin.
func (c *Change) open(o Origin) {
	if c.Revision > 0 {
		return
	}
	c.Name = cmp.Or(o.Name, o.Identity.PatientID, fmt.Sprint("object ", o.ObjectID))
	c.Identity, c.Identified, c.Backfill = o.Identity, o.Identified, o.Backfill
	c.SourceUID, c.SourceSeriesUID = o.SourceUID, o.SourceSeriesUID
}

// Received is an object that has been put in a model's case.
type Received struct {
	Origin Origin
	// Repeat is set where the object adds nothing to what the case had.
	Repeat bool
	// Conflict is set where another object with different content has its UID.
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

// Unsorted is an object that could be put in no model's case. Its own case lists it as failed.
type Unsorted struct {
	Origin Origin
	Cause  string
	// MergeOf is set where Origin names the patient under whom the PACS now holds that case.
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

// Resolved closes a case without a result, whose object has found another use.
type Resolved struct {
	// Cause says what became of the object. It is empty where that now has a case of its own.
	Cause string
}

func (e Resolved) apply(t *transition) error {
	c := t.c
	if c.Result == nil && !c.Erased && c.State != record.Closed && (c.Model == "" || c.State == record.Failed || c.State == record.Dismissed) {
		c.State, c.Cause, c.changed = record.Closed, e.Cause, true
	}
	return nil
}

// Conflicted says that a later object with different content has the UID of one of the case's.
type Conflicted struct{}

func (Conflicted) apply(t *transition) error {
	c := t.c
	if c.Erased || c.Conflict {
		return nil
	}
	c.Conflict, c.changed = true, true
	if c.stands() && c.ReviewID == 0 { // a verdict on the first object's voxels is still true of them
		c.holdAndReport(ConflictHold)
	}
	return nil
}

// ConflictHold is on the results of both objects of a UID conflict.
var ConflictHold = record.Hold{Reason: decision.Conflict, Note: "Two objects with different content have the same SOP Instance UID."}
