package audit

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"carepacs/core/record"
)

// Covered is a result, review or retraction beside the entry that covers it.
type Covered struct {
	// Subject is the record's ID, from the row or else from the entry.
	Subject string
	// Entry is 0 where there is none.
	Entry       int64
	EntryCaseID int64
	Digest      string
	// Copies counts the entries that have this subject.
	Copies int
	// Content is nil where there is no row.
	Content []byte
	// Differing names the row's columns that do not repeat its content.
	Differing []string
}

// references has the fields of a covered record that refer to other records.
type references struct {
	Version     int    `json:"version"`
	CaseID      int64  `json:"case_id"`
	Settings    string `json:"settings"`
	Measurement struct {
		Calibration string `json:"calibration"`
	} `json:"measurement"`
}

func (v *Verification) checkRecords(ctx context.Context, store Evidence) error {
	// known has the snapshots that exist, and those already reported as missing. A record that needs none names "".
	known := map[string]bool{"": true}
	if err := store.ScanSnapshots(ctx, func(hash string, content []byte) {
		v.Snapshots++
		if known[hash] = true; record.Hash(content) != hash {
			v.addProblem("snapshot", hash, "its content has been changed")
		}
	}); err != nil {
		return err
	}
	counts := map[record.Action]*int64{record.ActionResult: &v.Results, record.ActionReview: &v.Reviews, record.ActionRetraction: &v.Retractions}
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		if err := store.ScanCovered(ctx, kind, func(c Covered) {
			if c.Content != nil {
				*counts[kind]++
			}
			content := v.checkCovered(kind, c)
			for _, hash := range []string{content.Settings, content.Measurement.Calibration} {
				if !known[hash] {
					known[hash] = true
					v.addProblem("snapshot", hash, "it has been removed, and %s %s needs it", kind, c.Subject)
				}
			}
		}); err != nil {
			return err
		}
	}
	return nil
}

func (v *Verification) checkCovered(kind record.Action, c Covered) (content references) {
	switch {
	case c.Content == nil:
		v.addProblem(kind, c.Subject, "it has been removed: entry %d covers it", c.Entry)
	case c.Entry == 0:
		v.addProblem(kind, c.Subject, "it was inserted, or its entry was removed: no entry covers it")
	case record.Hash(c.Content) != c.Digest:
		v.addProblem(kind, c.Subject, "its content has been changed since entry %d", c.Entry)
	case c.Copies > 1:
		v.addProblem(kind, c.Subject, "it is there, or is covered, more than once: see entry %d", c.Entry)
	case json.Unmarshal(c.Content, &content) != nil || content.Version > record.Version:
		v.addProblem(kind, c.Subject, "this carepacs cannot read it: it is forged, or a later version wrote it")
	case content.CaseID != c.EntryCaseID:
		v.addProblem(kind, c.Subject, "it belongs to case %d, and entry %d to case %d", content.CaseID, c.Entry, c.EntryCaseID)
	default:
		for _, column := range c.Differing {
			v.addProblem(kind, c.Subject, "its column %s has been changed, so queries give wrong answers", column)
		}
	}
	return content
}

// CaseFacts is a case's row, which the chain does not cover, beside what the
// covered records imply of it.
type CaseFacts struct {
	// Case has only its ID where the row is Missing.
	Case    record.Case
	Missing bool

	// ResultID is the case's last result, and ReviewID the signed review that stands on it.
	ResultID, ReviewID int64
	Model              string
	Flagged, Retracted bool
	// SpotCheckOpen is set where the case was drawn, and nothing has been reviewed or retracted since.
	SpotCheckOpen bool
	// Erased is set where the chain records an erasure.
	Erased bool
	// Superseded is set where the chain says that another case took the last result's place.
	Superseded bool
}

func (v *Verification) checkCase(f CaseFacts) {
	c := &f.Case
	settled := c.State == record.Measured || c.State == record.Unmatched
	switch awaiting := f.Flagged && f.ReviewID == 0 && !f.Retracted && !f.Erased && !f.Superseded; {
	case f.Missing:
		v.addProblem("case", c.ID, "it has been removed, and result %d belongs to it", f.ResultID)
	case c.ResultID != f.ResultID:
		v.addProblem("case", c.ID, "it points to result %d, and its last is %d", c.ResultID, f.ResultID)
	case c.ReviewID != f.ReviewID:
		v.addProblem("case", c.ID, "it points to review %d, and its last signed one is %d", c.ReviewID, f.ReviewID)
	case f.ResultID != 0 && c.Model != f.Model:
		v.addProblem("case", c.ID, "its model is not its result's")
	case c.Erased != f.Erased:
		v.addProblem("case", c.ID, "its mark of erasure disagrees with the chain")
	case f.Superseded != (c.SupersededBy != 0):
		v.addProblem("case", c.ID, "its mark as superseded disagrees with the chain")
	case awaiting && !c.AwaitingReview:
		v.addProblem("case", c.ID, "its review flag has been cleared, and no one has signed result %d", f.ResultID)
	case !awaiting && c.AwaitingReview:
		v.addProblem("case", c.ID, "it is flagged for a review that no result asks for")
	case f.SpotCheckOpen && !f.Erased && !c.AwaitingSpotCheck:
		v.addProblem("case", c.ID, "its spot check has been cleared, and no one has measured it")
	case f.Retracted && settled && !f.Erased, !f.Retracted && c.State == record.Retracted, f.ResultID == 0 && settled,
		f.ResultID != 0 && (c.State == record.Closed || c.State == record.Dismissed),
		f.Superseded && settled, !f.Superseded && (c.State == record.Superseded || c.State == record.Correction):
		v.addProblem("case", c.ID, "it cannot be %s with the results and retractions that it has", c.State)
	}
}
