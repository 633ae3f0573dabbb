package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/record"
	"carepacs/core/study"
)

// arrival is an object that has been read.
type arrival struct {
	record.Object
	Description
}

// sort puts an object in a case for each model that it matches.
func (p *Pipeline) sort(ctx context.Context, objectID int64) error {
	object, err := p.store.Object(ctx, objectID)
	if errors.Is(err, record.ErrNotFound) || object.Expired {
		return nil // dropped as a repeat, or erased
	} else if err != nil {
		return err
	}
	a := arrival{Object: object}
	a.Description, err = p.with.Reader.Describe(ctx, object.Input())
	if a.Ours || a.Other && p.with.DiscardOthers {
		p.log.Info("ignored an object that is no segmentation", "object", objectID, "ours", a.Ours)
		return p.drop(ctx, object)
	} else if cause, lasting := faultOfFile(err); lasting {
		return p.setAside(ctx, a, cause)
	} else if err != nil {
		return err
	}

	traits := traitsOf(a.Header, object.Origin)
	models := slices.DeleteFunc(p.Models(), func(m Model) bool { return !m.Match.matches(traits) })
	if len(models) == 0 {
		return p.setAside(ctx, a, fmt.Sprintf("no model matches %s: add one to the configuration, restart, and retry the case", traits))
	}
	// Nodes lock a file's cases in one order.
	slices.SortFunc(models, func(a, b Model) int { return strings.Compare(a.Name, b.Name) })
	if err := p.store.Atomically(ctx, func(ctx context.Context) error { return p.admit(ctx, a, models) }); err != nil {
		return err
	}
	return p.drop(ctx, object) // only a repeat is part of no case now
}

// faultOfFile returns an error's words, if trying again cannot mend it.
func faultOfFile(err error) (cause string, lasting bool) {
	if _, unreadable := errors.AsType[*record.UnreadableError](err); unreadable || errors.Is(err, record.ErrExpired) {
		return err.Error(), true
	}
	return "", false
}

// contentKey is the same for an object and its repeats. Archives transcode, so
// the bytes cannot tell.
func (a arrival) contentKey() string {
	if o := a.Header.Object; o != nil {
		return keyOf(o.Instance.UID, o.Identity.PatientID, o.Identity.StudyUID, a.Fingerprint)
	}
	if fields := a.Origin.Fields; fields.StudyUID != "" || fields.AccessionNumber != "" {
		return keyOf(fields, a.Fingerprint)
	}
	// Two patients' empty masks differ in nothing but their names.
	return keyOf(a.Origin.Fields, a.Origin.FileName, a.Fingerprint)
}

// introduce gives a new case what the object says of itself.
func (a arrival) introduce(c *record.Case) {
	fields := a.Origin.Fields
	c.Backfill = a.Origin.Backfill
	c.Identity = study.Identity{PatientID: fields.PatientID, StudyUID: fields.StudyUID, AccessionNumber: fields.AccessionNumber}
	c.SourceSeriesUID = fields.SeriesUID
	if o := a.Header.Object; o != nil {
		c.Identity, c.Identified = o.Identity, study.ValidUID(o.Identity.StudyUID)
		c.SourceUID, c.SourceSeriesUID = o.Instance.UID, o.SourceSeriesUID
	}
	c.Name = cmp.Or(a.Origin.FileName, c.Identity.PatientID, fmt.Sprint("object ", a.ID))
}

// asideKey is the key of the case that lists an object which could not be sorted.
func asideKey(objectID int64) string { return fmt.Sprint("object ", objectID) }

// setAside lists an object as a failed case with no model.
func (p *Pipeline) setAside(ctx context.Context, a arrival, cause string) error {
	var c record.Case
	err := p.store.Atomically(ctx, func(ctx context.Context) (err error) {
		// Another job for the same object may have dropped it, and its file, meanwhile.
		if err := p.store.LockBlob(ctx, a.Hash); err != nil {
			return err
		}
		if _, err := p.store.Object(ctx, a.ID); err != nil {
			return err
		}
		if c, err = p.openCase(ctx, asideKey(a.ID), "", a); err != nil || c.State == record.Closed {
			return err
		}
		if _, err := p.store.AddPart(ctx, c.ID, a.part(c.Key, nil)); err != nil {
			return err
		}
		c.State, c.Cause, c.Revision, c.MeasuredRevision = record.Failed, cause, 1, 1
		return p.store.SaveCase(ctx, c)
	})
	if err == nil && c.State == record.Failed {
		p.noteFailure(c)
	}
	return err
}

// noteFailure leaves the cause out of the log, since it may quote the file.
func (p *Pipeline) noteFailure(c record.Case) {
	p.log.Warn("a case could not be measured; `carepacs cases` and the worklist give the cause", "case", c.ID, "model", c.Model)
	p.with.Observer.Failed(c.Model)
}

// openCase locks a key's case, or makes it. What comes again after an erasure starts afresh.
func (p *Pipeline) openCase(ctx context.Context, key, model string, a arrival) (record.Case, error) {
	c, err := p.store.OpenCase(ctx, key, model, a.ReceivedAt)
	if err == nil && c.Erased {
		return p.openCase(ctx, keyOf(key, "after erasure"), model, a)
	}
	if c.Revision == 0 {
		a.introduce(&c)
	}
	return c, err
}

// admit runs in a transaction.
func (p *Pipeline) admit(ctx context.Context, a arrival, models []Model) (err error) {
	conflict := false
	if o := a.Header.Object; o != nil && o.Instance.UID != "" {
		if conflict, err = p.store.ClaimUID(ctx, a.ID, o.Instance.UID, a.contentKey()); err != nil {
			return err
		}
	}
	for _, model := range models {
		if err := p.admitTo(ctx, model, a, conflict); err != nil {
			return err
		}
	}

	aside, err := p.store.LockCaseByKey(ctx, asideKey(a.ID), "")
	if errors.Is(err, record.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	aside.State, aside.Cause = record.Closed, ""
	return p.store.SaveCase(ctx, aside)
}

func (p *Pipeline) admitTo(ctx context.Context, model Model, a arrival, conflict bool) error {
	key, assembled := a.caseKey(model)
	c, err := p.openCase(ctx, key, model.Name, a)
	if err != nil {
		return err
	}
	part := a.part(a.contentKey(), &model.Settings.Profile)
	added, err := p.store.AddPart(ctx, c.ID, part)
	if err != nil {
		return err
	}
	isNews := added && (c.Revision == 0 || len(part.Segments) > 0)
	if !isNews && c.State != record.Failed {
		return nil
	}
	c.Conflict = c.Conflict || conflict

	job := requeue(&c)
	if assembled && c.ResultID == 0 {
		parts, err := p.store.Parts(ctx, c.ID)
		if err != nil {
			return err
		}
		if !complete(parts, model.Settings.Profile) {
			job.Delay = model.SegmentWait
		}
	}
	if err := p.store.Enqueue(ctx, job); err != nil {
		return err
	}
	return p.store.SaveCase(ctx, c)
}

// requeue starts a case's next revision, and returns the job that measures it.
// Jobs for earlier revisions then do nothing.
func requeue(c *record.Case) record.Job {
	c.Revision++
	if c.State == record.Failed {
		c.State, c.Cause = record.Queued, ""
	}
	return record.Job{Kind: record.MeasureJob, ID: c.ID, Revision: c.Revision}
}
