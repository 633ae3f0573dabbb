package audit

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/typed"
)

// PatientStore is what correcting and erasing need of the database. It must also be a
// [carepacs/core/lifecycle.Store].
type PatientStore interface {
	record.Transactor
	// PatientCases returns the cases with a patient ID, in order.
	PatientCases(ctx context.Context, patientID string) ([]int64, error)
	// CasesBeside returns the cases without a model that list one of these cases' files,
	// and the closed notices of their merges.
	CasesBeside(ctx context.Context, caseIDs []int64) ([]int64, error)
	LockCase(ctx context.Context, id int64) (record.Case, error)
	SaveCase(ctx context.Context, c record.Case) error
	// CaseObjects returns the files that cases have, or had, or that their reviews
	// were measured from, and says of each whether another case needs it.
	CaseObjects(ctx context.Context, caseIDs []int64) ([]HeldObject, error)
	// ScrubCase erases the patient data outside a case's own columns: its key, parts, reports and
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

// Whom is every case of a patient, or some cases. They must all be one person's.
type Whom struct {
	PatientID string `json:"patient_id,omitempty"`
	// Issuer and BirthDate are needed only where several people have that ID. Each must match exactly.
	Issuer    *string `json:"issuer_of_patient_id,omitempty"`
	BirthDate *string `json:"birth_date,omitempty"`
	CaseIDs   []int64 `json:"case_ids,omitempty"`
}

// lock returns the cases that whom names, locked in the order of their IDs.
func (p Patients) lock(ctx context.Context, whom Whom) (cases []record.Case, err error) {
	ids := slices.Compact(slices.Sorted(slices.Values(whom.CaseIDs)))
	if whom.PatientID = typed.Trim(whom.PatientID); (whom.PatientID == "") == (len(ids) == 0) {
		return nil, &RequestError{"patient", "name either a patient or some cases"}
	}
	if whom.PatientID == "" {
		if cases, err = p.lockAll(ctx, ids); err != nil {
			return nil, err
		}
		return cases, checkOnePerson(cases, "case", "name one person's cases at a time")
	}
	if born := whom.BirthDate; born != nil && typed.Trim(*born) != "" {
		date, err := parseBirthDate(typed.Trim(*born))
		if err != nil {
			return nil, &RequestError{"birth_date", err.Error()}
		}
		whom.BirthDate = &date
	}
	if ids, err = p.Store.PatientCases(ctx, whom.PatientID); err != nil {
		return nil, err
	}
	if cases, err = p.lockAll(ctx, ids); err != nil {
		return nil, err
	}
	cases = slices.DeleteFunc(cases, func(c record.Case) bool {
		who := c.Identity
		return who.PatientID != whom.PatientID || whom.Issuer != nil && who.IssuerOfPatientID != *whom.Issuer ||
			whom.BirthDate != nil && who.PatientBirthDate != *whom.BirthDate
	})
	if len(cases) == 0 {
		return nil, fmt.Errorf("%w: no case has that patient ID; it must match exactly, as must an issuer or a date of birth", record.ErrNotFound)
	}
	return cases, checkOnePerson(cases, "patient", "name the issuer or the date of birth, or the cases")
}

// checkOnePerson refuses cases that span two people, and lists the people. A closed
// case may keep identifiers that have since been corrected, so it is not counted.
func checkOnePerson(cases []record.Case, parameter, advice string) error {
	var people []study.Identity
	casesOf, differ := map[study.Identity][]string{}, false
	for _, c := range cases {
		who := study.Identity{PatientID: c.Identity.PatientID, IssuerOfPatientID: c.Identity.IssuerOfPatientID, PatientBirthDate: c.Identity.PatientBirthDate}
		if who.PatientID == "" || c.State == record.Closed && parameter == "case" {
			continue
		}
		if casesOf[who] == nil {
			differ = differ || slices.ContainsFunc(people, func(other study.Identity) bool { return !other.SamePatient(who) })
			people = append(people, who)
		}
		casesOf[who] = append(casesOf[who], fmt.Sprint(c.ID))
	}
	if !differ {
		return nil
	}
	var list []string
	for _, who := range people {
		list = append(list, fmt.Sprintf("ID %s, issuer %s, born %s (case %s)", typed.Quote(who.PatientID),
			typed.Quote(who.IssuerOfPatientID), typed.Quote(who.PatientBirthDate), strings.Join(casesOf[who], ", ")))
	}
	return &RequestError{parameter, fmt.Sprintf("that is more than one person: %s; %s", strings.Join(list, "; "), advice)}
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
