package pipeline

import (
	"context"
	"errors"
	"fmt"

	"carepacs/core/archive"
	"carepacs/core/record"
	"carepacs/core/study"
)

// awaitIdentity leaves a measured case unmatched, and has its study looked up if it names one.
func (p *Pipeline) awaitIdentity(ctx context.Context, c *record.Case) error {
	c.State = record.Unmatched
	if c.Identity.StudyUID == "" && c.Identity.AccessionNumber == "" {
		c.Cause = "the file came with no Study Instance UID or accession number: attach it to its study"
		return nil
	}
	c.Cause = "its study is being looked up in the PACS"
	return p.store.Enqueue(ctx, record.Job{Kind: record.IdentifyJob, ID: c.ID})
}

func awaitsIdentity(c record.Case) bool {
	return c.State == record.Unmatched && !c.Identified && !c.Erased
}

// identify looks a case's study up. It takes nothing but a single match.
func (p *Pipeline) identify(ctx context.Context, caseID int64) error {
	c, err := p.store.Case(ctx, caseID)
	if err != nil || !awaitsIdentity(c) {
		return err
	}
	claimed := c.Identity
	found, lookupErr := p.with.Studies.FindStudies(ctx, claimed.StudyUID, claimed.AccessionNumber)
	err = p.change(ctx, caseID, func(ctx context.Context, c *record.Case) error {
		if !awaitsIdentity(*c) {
			return nil
		}
		if c.Cause = whyNoMatch(claimed, found, lookupErr); c.Cause != "" {
			return nil
		}
		return p.attach(ctx, c, record.System, found[0])
	})
	if err == nil && lookupErr != nil && !errors.Is(lookupErr, archive.ErrRefused) {
		return errors.New("the PACS did not answer a look-up; the case gives the cause")
	}
	return err
}

func whyNoMatch(claimed study.Identity, found []study.Identity, err error) string {
	switch {
	case err != nil:
		return "its study could not be looked up: " + err.Error()
	case len(found) == 0:
		return "the PACS has no such study: retry once it has, or attach the case to its study"
	case len(found) > 1:
		return fmt.Sprintf("%d studies in the PACS match: attach the case to the right one", len(found))
	case claimed.PatientID != "" && claimed.PatientID != found[0].PatientID:
		return "the study in the PACS has another patient ID than the one given: check it, and attach the case to its study"
	case !study.ValidUID(found[0].StudyUID):
		return "the PACS gave no valid Study Instance UID for the study"
	default:
		return ""
	}
}
