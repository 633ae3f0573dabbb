package pipeline

import (
	"context"
	"errors"
	"fmt"

	"carepacs/core/archive"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
)

// identify looks up a case's study in the PACS, and accepts only a unique match.
func (p *Pipeline) identify(ctx context.Context, caseID int64) error {
	c, err := p.store.Case(ctx, caseID)
	if err != nil || !lifecycle.AwaitsStudy(c) {
		return err
	}
	claimed := c.Identity
	found, lookupErr := p.with.Studies.FindStudies(ctx, claimed.StudyUID, claimed.AccessionNumber)
	err = p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		if !lifecycle.AwaitsStudy(c) {
			return nil
		} else if c.Identity != claimed {
			return errors.New("the case was corrected while its study was looked up")
		}
		if cause := whyNoMatch(claimed, found, lookupErr); cause != "" {
			return p.apply(ctx, caseID, lifecycle.NoStudy{Cause: cause})
		}
		return p.apply(ctx, caseID, lifecycle.Attach{Actor: record.System, Identity: found[0], At: record.Now()})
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
