package pipeline

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
)

// sameFiling reports whether two identities name one study of one patient.
func sameFiling(a, b study.Identity) bool { return a.StudyUID == b.StudyUID && a.SamePatient(b) }

// assignReusedUID handles an object whose UID has come before, with other voxels or
// under another patient or study. Other voxels are a conflict, which sends both objects to
// review. The same voxels show that the PACS has merged patients or moved the object.
func (p *Pipeline) assignReusedUID(ctx context.Context, a arrival, models []Model) error {
	o := a.Header.Object
	holders, err := p.store.HoldersOfUID(ctx, o.Instance.UID)
	if err != nil {
		return err
	}
	duplicates := slices.DeleteFunc(slices.Clone(holders), func(h Holder) bool {
		who := h.Case.Identity
		return h.Fingerprint != a.Fingerprint && h.ContentKey != keyOf(o.Instance.UID, who.PatientID, who.StudyUID, a.Fingerprint)
	})
	own := slices.ContainsFunc(holders, func(h Holder) bool { return h.ContentKey == a.contentKey() })
	if len(duplicates) > 0 && !own {
		return p.assignDuplicate(ctx, a, duplicates)
	}
	for _, h := range holders {
		if !own {
			if err := p.apply(ctx, h.Case.ID, lifecycle.Conflicted{}); err != nil {
				return err
			}
		}
	}
	return p.store.Atomically(ctx, func(ctx context.Context) error { return p.addToCases(ctx, a, models, true) })
}

// assignDuplicate handles an object whose voxels some cases already hold under other identifiers.
func (p *Pipeline) assignDuplicate(ctx context.Context, a arrival, duplicates []Holder) error {
	identity := a.Header.Object.Identity
	if i := slices.IndexFunc(duplicates, func(h Holder) bool { return !sameFiling(h.Case.Identity, identity) }); i >= 0 {
		id := duplicates[i].Case.ID
		return p.recordFailure(ctx, a, lifecycle.Unsorted{MergeOf: id, Cause: fmt.Sprintf(
			"it is the segmentation of case %d under another patient or study, as after a merge in the PACS: accept the merge, or dismiss this", id)})
	}
	// The cases have been moved there already, so this is a repeat.
	return p.store.Atomically(ctx, func(ctx context.Context) error {
		for _, h := range duplicates {
			if _, err := p.store.AddPart(ctx, h.Case.ID, a.part(h.ContentKey, nil)); err != nil {
				return err
			}
			if err := p.apply(ctx, h.Case.ID, lifecycle.Received{Repeat: true}); err != nil {
				return err
			}
		}
		return p.closeFailure(ctx, a, fmt.Sprintf("case %d holds this segmentation", duplicates[0].Case.ID))
	})
}

// noteMerge lists a notice that a peer holds a case's study under another patient.
func (p *Pipeline) noteMerge(ctx context.Context, c record.Case, peer string, owner study.Identity) error {
	return p.withLocked(ctx, c.ID, func(ctx context.Context, now record.Case) error {
		if now.Erased || now.Identity != c.Identity {
			return nil
		}
		notice, err := p.openCase(ctx, keyOf("merge", c.ID, lifecycle.FilingOf(c), owner), "", record.Now())
		if err == nil {
			_, err = p.cases.ApplyLocked(ctx, notice, lifecycle.Unsorted{
				Origin: lifecycle.Origin{Identity: owner, Identified: true}, MergeOf: c.ID,
				Cause: fmt.Sprintf("%s now holds the study of case %d under this patient, as after a merge: accept the merge, or dismiss this", peer, c.ID),
			})
		}
		return err
	})
}

// AcceptMerge moves cases to the patient under whom the PACS now holds them. The case
// given is the notice of the merge, or a case that has exactly one open notice. Where the
// study's UID is unchanged, all of the old patient's cases of that study move.
func (p *Pipeline) AcceptMerge(ctx context.Context, actor string, caseID int64) error {
	return p.withLocked(ctx, caseID, func(ctx context.Context, c record.Case) error {
		notice, err := p.mergeNotice(ctx, c)
		if err != nil {
			return err
		}
		first, err := p.store.LockCase(ctx, notice.MergeOf)
		if err != nil {
			return err
		} else if first.Erased {
			return refuse(first, "has been erased: retry or dismiss the notice")
		}
		notices, err := p.store.OpenMerges(ctx, first.ID)
		if err != nil {
			return err
		}
		cases, err := p.store.CasesOfStudy(ctx, first.Identity.StudyUID)
		if err != nil {
			return err
		}
		for _, c := range cases {
			along := notice.Identity.StudyUID == first.Identity.StudyUID || c.ID == first.ID || c.SourceUID != "" && c.SourceUID == first.SourceUID
			if along && c.MergeOf == 0 && c.Identified && c.Identity.SamePatient(first.Identity) && c.Identity != notice.Identity {
				if err := p.apply(ctx, c.ID, lifecycle.Attach{Actor: actor, Identity: notice.Identity, Merged: true, At: record.Now()}); err != nil {
					return err
				}
			}
		}
		return p.closeMerges(ctx, append(notices, notice))
	})
}

func (p *Pipeline) mergeNotice(ctx context.Context, c record.Case) (record.Case, error) {
	if c.MergeOf != 0 && !c.Erased && (c.State == record.Failed || c.State == record.Dismissed) {
		return c, nil
	}
	notices, err := p.store.OpenMerges(ctx, c.ID)
	switch {
	case err != nil:
		return c, err
	case len(notices) == 0:
		return c, refuse(c, "has no merge to accept")
	case slices.ContainsFunc(notices, func(n record.Case) bool { return !sameFiling(n.Identity, notices[0].Identity) }):
		return c, refuse(c, "has come under several other patients: accept one of the notices among the failed cases")
	}
	return notices[0], nil
}

// closeMerges closes those notices whose case is now filed as they say.
func (p *Pipeline) closeMerges(ctx context.Context, notices []record.Case) error {
	for _, notice := range notices {
		c, err := p.store.Case(ctx, notice.MergeOf)
		if err == nil && sameFiling(c.Identity, notice.Identity) {
			err = p.apply(ctx, notice.ID, lifecycle.Resolved{Cause: fmt.Sprintf("case %d has been moved to this patient", c.ID)})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
