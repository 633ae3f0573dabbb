package audit

import (
	"context"
	"fmt"
	"slices"

	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/typed"
)

// PatientStore is what correcting and erasing need of the database.
type PatientStore interface {
	record.Transactor
	// PatientCases returns the cases with a patient ID, in order.
	PatientCases(ctx context.Context, patientID string) ([]int64, error)
	// CasesBeside returns the cases without a model that list one of these cases' files.
	CasesBeside(ctx context.Context, caseIDs []int64) ([]int64, error)
	LockCase(ctx context.Context, id int64) (record.Case, error)
	SaveCase(ctx context.Context, c record.Case) error
	// CaseObjects returns the files that cases have, or had, or that their reviews
	// were measured from, and says of each whether another case needs it.
	CaseObjects(ctx context.Context, caseIDs []int64) ([]HeldObject, error)
	// ScrubCase empties what lies around a case's row: its key, parts, reports and
	// their deliveries' causes. It returns how many reports it had, and how many
	// of their deliveries were still to be made.
	ScrubCase(ctx context.Context, id int64) (reports, undelivered int, err error)
	ScrubObject(ctx context.Context, id int64) error
	LockBlob(ctx context.Context, hash string) error
	BlobInUse(ctx context.Context, hash string) (bool, error)
	Audit(ctx context.Context, e record.Entry) error
}

// HeldObject is a received file of some cases.
type HeldObject struct {
	ID   int64
	Hash string
	// Shared is set where another case, not erased, holds it too.
	Shared bool
}

// Patients corrects and erases identifiers. They lie outside the chain, which
// gains an entry for each case and still verifies.
type Patients struct {
	Store PatientStore
	Blobs interface {
		Delete(ctx context.Context, hash string) error
	}
	// Attach gives a case an identity, and reports its result under that.
	Attach func(ctx context.Context, actor string, caseID int64, identity study.Identity) error
}

// Whom is every case of a patient, or some cases.
type Whom struct {
	PatientID string `json:"patient_id,omitempty"`
	// Issuer is needed only where several have given out that ID.
	Issuer  *string `json:"issuer_of_patient_id,omitempty"`
	CaseIDs []int64 `json:"case_ids,omitempty"`
}

// lock returns the cases that are meant, locked in the order of their IDs.
func (p Patients) lock(ctx context.Context, whom Whom) (cases []record.Case, err error) {
	ids := slices.Compact(slices.Sorted(slices.Values(whom.CaseIDs)))
	if whom.PatientID = typed.Trim(whom.PatientID); (whom.PatientID == "") == (len(ids) == 0) {
		return nil, &RequestError{"patient", "name either a patient or some cases"}
	}
	if whom.PatientID == "" {
		return p.lockAll(ctx, ids)
	}
	if ids, err = p.Store.PatientCases(ctx, whom.PatientID); err != nil {
		return nil, err
	}
	if cases, err = p.lockAll(ctx, ids); err != nil {
		return nil, err
	}
	cases = slices.DeleteFunc(cases, func(c record.Case) bool {
		return c.Identity.PatientID != whom.PatientID || whom.Issuer != nil && c.Identity.IssuerOfPatientID != *whom.Issuer
	})
	if len(cases) == 0 {
		return nil, fmt.Errorf("%w: no case has that patient ID; it must match exactly", record.ErrNotFound)
	}
	issuers := map[string]bool{}
	for _, c := range cases {
		if c.Identity.IssuerOfPatientID != "" {
			issuers[c.Identity.IssuerOfPatientID] = true
		}
	}
	if len(issuers) > 1 {
		return nil, &RequestError{"issuer", fmt.Sprintf("%d issuers have given out that ID, perhaps to different people: name one, or the cases", len(issuers))}
	}
	return cases, nil
}

func (p Patients) lockAll(ctx context.Context, ids []int64) ([]record.Case, error) {
	cases := make([]record.Case, len(ids))
	for i, id := range ids {
		var err error
		if cases[i], err = p.Store.LockCase(ctx, id); err != nil {
			return nil, fmt.Errorf("case %d: %w", id, err)
		}
		if cases[i].Erased {
			return nil, fmt.Errorf("%w: case %d has been erased", record.ErrState, id)
		}
	}
	return cases, nil
}

func idsOf(cases []record.Case) []int64 {
	ids := make([]int64, len(cases))
	for i := range cases {
		ids[i] = cases[i].ID
	}
	return ids
}
