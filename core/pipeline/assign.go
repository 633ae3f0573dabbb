package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"carepacs/core/intake"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// arrival is a received object with what was read from its file.
type arrival struct {
	record.Object
	Description
}

// assign does a [record.SortJob]: it reads an object and adds it to a case for each matching model.
func (p *Pipeline) assign(ctx context.Context, objectID int64) error {
	object, err := p.store.Object(ctx, objectID)
	if errors.Is(err, record.ErrNotFound) || object.Expired {
		return nil // dropped as a repeat, or erased
	} else if err != nil {
		return err
	}
	a := arrival{Object: object}
	a.Description, err = p.describe(ctx, object)
	cause, unreadable := permanentError(err)
	traits := traitsOf(a.Header, object.Origin)
	models := p.modelsFor(a.Header, object.Origin)
	ignoredBy := slices.IndexFunc(p.with.Ignore, func(rule Traits) bool { return rule.matches(traits) })
	switch {
	case a.Ours || a.Other && p.with.DiscardOthers:
		p.log.Info("ignored an object that is no segmentation", "object", objectID, "ours", a.Ours)
		return p.discard(ctx, a, "it is no segmentation")
	case unreadable:
		return p.recordFailure(ctx, a, lifecycle.Unsorted{Cause: cause})
	case err != nil:
		return err
	case len(models) == 0 && ignoredBy >= 0:
		return p.ignore(ctx, a, ignoredBy)
	case len(models) == 0:
		return p.recordFailure(ctx, a, lifecycle.Unsorted{Cause: fmt.Sprintf(
			"no model matches %s: add one to the configuration, reload, and retry the case; or list it under ignore", traits)})
	}
	// All nodes lock a file's cases in the same order, which prevents deadlocks.
	slices.SortFunc(models, func(a, b Model) int { return strings.Compare(a.Name, b.Name) })
	if err := p.assignToCases(ctx, a, models); err != nil {
		return err
	}
	return p.drop(ctx, object) // this deletes only a repeat, which no case holds
}

// modelsFor returns the models that take a file.
func (p *Pipeline) modelsFor(h voxel.Header, origin intake.Origin) []Model {
	traits := traitsOf(h, origin)
	models := slices.DeleteFunc(p.Models(), func(m Model) bool { return !m.Match.matches(traits) })
	if len(models) == 0 && h.Object == nil {
		return slices.DeleteFunc(p.Models(), func(m Model) bool { return !m.namedBy(origin) })
	}
	return models
}

// ignore drops and counts a file that an entry of the ignore list matches.
func (p *Pipeline) ignore(ctx context.Context, a arrival, entry int) error {
	if err := p.discard(ctx, a, fmt.Sprintf("ignore[%d] in the configuration matches it", entry)); err != nil {
		return err
	}
	p.log.Info("ignored another model's file", "object", a.ID, "entry", entry)
	if counter, ok := p.with.Observer.(record.IgnoreObserver); ok {
		counter.Ignored(p.with.Ignore[entry].String())
	}
	return nil
}

// discard drops an object that is of no use, and closes the case that listed it before.
func (p *Pipeline) discard(ctx context.Context, a arrival, cause string) error {
	if err := p.store.Atomically(ctx, func(ctx context.Context) error { return p.closeFailure(ctx, a, cause) }); err != nil {
		return err
	}
	return p.drop(ctx, a.Object)
}

// permanentError returns the message of an error that a retry cannot fix, such as a malformed file.
func permanentError(err error) (cause string, permanent bool) {
	if _, unreadable := errors.AsType[*record.UnreadableError](err); unreadable || errors.Is(err, record.ErrExpired) {
		return err.Error(), true
	}
	return "", false
}

// contentKey is the same for an object and its repeats. It does not use the file's hash,
// because archives may transcode an object.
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

// origin returns the identifiers from the object's header, or else from its sender.
func (a arrival) origin() lifecycle.Origin {
	fields := a.Origin.Fields
	origin := lifecycle.Origin{
		Name: a.Origin.FileName, ObjectID: a.ID, Backfill: a.Origin.Backfill, SourceSeriesUID: fields.SeriesUID,
		Identity: study.Identity{PatientID: fields.PatientID, StudyUID: fields.StudyUID, AccessionNumber: fields.AccessionNumber},
	}
	if o := a.Header.Object; o != nil {
		origin.Identity, origin.Identified = o.Identity, study.ValidUID(o.Identity.StudyUID)
		origin.SourceUID, origin.SourceSeriesUID = o.Instance.UID, o.SourceSeriesUID
	}
	return origin
}

// failureKey is the key of the failed case that lists an object which no model's case holds.
func failureKey(objectID int64) string { return fmt.Sprint("object ", objectID) }

// recordFailure lists an object as a failed case with no model.
func (p *Pipeline) recordFailure(ctx context.Context, a arrival, event lifecycle.Unsorted) error {
	var change lifecycle.Change
	event.Origin = a.origin()
	err := p.store.Atomically(ctx, func(ctx context.Context) (err error) {
		// Another job for the same object may have dropped it, and its file, meanwhile.
		if err := p.store.LockBlob(ctx, a.Hash); err != nil {
			return err
		}
		if _, err := p.store.Object(ctx, a.ID); err != nil {
			return err
		}
		c, err := p.openCase(ctx, failureKey(a.ID), "", a.ReceivedAt)
		if err != nil {
			return err
		}
		if _, err := p.store.AddPart(ctx, c.ID, a.part(c.Key, nil)); err != nil {
			return err
		}
		change, err = p.cases.ApplyLocked(ctx, c, event)
		return err
	})
	if err == nil && change.State == record.Failed {
		p.noteFailure(change.Case.Case)
	}
	return err
}

// closeFailure closes the case that listed an object as failed, if there is one. It runs in a transaction.
func (p *Pipeline) closeFailure(ctx context.Context, a arrival, cause string) error {
	failed, err := p.store.LockCaseByKey(ctx, failureKey(a.ID), "")
	if errors.Is(err, record.ErrNotFound) {
		return nil
	} else if err == nil {
		_, err = p.cases.ApplyLocked(ctx, failed, lifecycle.Resolved{Cause: cause})
	}
	return err
}

// noteFailure logs and counts a failed case. It omits the cause, which may quote the file.
func (p *Pipeline) noteFailure(c record.Case) {
	p.log.Warn("a case could not be measured; `carepacs cases` and the worklist give the cause", "case", c.ID, "model", c.Model)
	p.with.Observer.Failed(c.Model)
}

// openCase locks the case with a key, and creates it if needed. A file that arrives again
// after its case was erased gets a new case.
func (p *Pipeline) openCase(ctx context.Context, key, model string, receivedAt time.Time) (record.Case, error) {
	c, err := p.store.OpenCase(ctx, key, model, receivedAt)
	if err == nil && c.Erased {
		return p.openCase(ctx, keyOf(key, "after erasure"), model, receivedAt)
	}
	return c, err
}

// assignToCases adds an object to its models' cases, unless its UID was received before with other content.
func (p *Pipeline) assignToCases(ctx context.Context, a arrival, models []Model) error {
	reused := false
	err := p.store.Atomically(ctx, func(ctx context.Context) (err error) {
		if o := a.Header.Object; o != nil && o.Instance.UID != "" {
			if reused, err = p.store.ClaimUIDWithVoxels(ctx, a.ID, o.Instance.UID, a.contentKey(), a.Fingerprint); err != nil || reused {
				return err
			}
		}
		return p.addToCases(ctx, a, models, false)
	})
	if err != nil || !reused {
		return err
	}
	return p.assignReusedUID(ctx, a, models)
}

// addToCases runs in a transaction.
func (p *Pipeline) addToCases(ctx context.Context, a arrival, models []Model, conflict bool) error {
	for _, model := range models {
		if err := p.addToCase(ctx, p.models[model.Name], a, conflict); err != nil {
			return err
		}
	}
	return p.closeFailure(ctx, a, "")
}

func (p *Pipeline) addToCase(ctx context.Context, model preparedModel, a arrival, conflict bool) error {
	key, assembled := a.caseKey(model)
	c, err := p.openCase(ctx, key, model.Name, a.ReceivedAt)
	if err != nil {
		return err
	}
	part := a.part(a.contentKey(), &model.Settings.Profile)
	added, err := p.store.AddPart(ctx, c.ID, part)
	if err != nil {
		return err
	}
	event := lifecycle.Received{Origin: a.origin(), Conflict: conflict, Repeat: !added || c.Revision > 0 && len(part.Segments) == 0}
	if assembled && c.ResultID == 0 {
		parts, err := p.store.Parts(ctx, c.ID)
		if err != nil {
			return err
		}
		if !complete(parts, model.Settings.Profile) {
			event.Wait = model.SegmentWait
		}
	}
	_, err = p.cases.ApplyLocked(ctx, c, event)
	return err
}
