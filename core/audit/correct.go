package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/typed"
)

// A Correction is new values for some of a patient's identifiers.
type Correction struct {
	// fields are the names of those that are set.
	fields []string
	values study.Identity
}

// CorrectionParameters lists what [ParseCorrection] reads.
func CorrectionParameters() []Parameter { return new(Correction).parameters() }

func (c *Correction) parameters() []Parameter {
	v := &c.values
	return []Parameter{
		{Name: "new_id", Value: "ID", Help: "the right patient ID", private: true, set: to(&v.PatientID, parseLongString)},
		{Name: "new_issuer", Value: "NAME", Help: "the NAME of the right issuer of the ID", private: true, set: to(&v.IssuerOfPatientID, parseLongString)},
		{Name: "new_name", Value: "NAME", Help: "the right NAME, as Family^Given", private: true, set: to(&v.PatientName, parsePersonName)},
		{Name: "new_birth_date", Value: "DATE", Help: "the right DATE of birth, as 1970-12-31", private: true, set: to(&v.PatientBirthDate, parseBirthDate)},
		{Name: "new_sex", Value: "SEX", Help: "the right SEX: M, F or O", private: true, set: to(&v.PatientSex, parseSex)},
	}
}

// ParseCorrection reads at least one new value, and checks that DICOM can hold each.
func ParseCorrection(values map[string][]string) (c Correction, err error) {
	words, err := parse(c.parameters(), values)
	if err == nil && len(words) == 0 {
		err = &RequestError{"new_id", "there is nothing to correct: give a new ID, issuer, name, date of birth or sex"}
	}
	for _, word := range words {
		name, _, _ := strings.Cut(strings.TrimPrefix(word, "new_"), "=")
		c.fields = append(c.fields, name)
	}
	return c, err
}

// parseLongString follows the value representation LO (PS3.5 §6.2).
func parseLongString(s string) (string, error) {
	if !utf8.ValidString(s) || utf8.RuneCountInString(s) > 64 || strings.ContainsFunc(s, unicode.IsControl) || strings.Contains(s, `\`) {
		return "", errors.New("DICOM allows at most 64 characters here, and no backslash or control character")
	}
	return s, nil
}

func parsePersonName(s string) (string, error) {
	groups := strings.Split(s, "=")
	for _, group := range groups {
		if _, err := parseLongString(group); err != nil {
			return "", err
		}
		if len(groups) > 3 || strings.Count(group, "^") > 4 {
			return "", errors.New("it has too many parts: write it as Family^Given^Middle^Prefix^Suffix")
		}
	}
	return s, nil
}

func parseBirthDate(s string) (string, error) {
	const da = "20060102"
	for _, layout := range []string{time.DateOnly, da} {
		if date, err := time.ParseInLocation(layout, s, time.Local); err == nil && date.Before(time.Now()) {
			return date.Format(da), nil
		}
	}
	return "", fmt.Errorf("%s is not a date in the past: write it as 1970-12-31", typed.Quote(s))
}

func parseSex(s string) (string, error) {
	if s = strings.ToUpper(s); !slices.Contains([]string{"M", "F", "O"}, s) {
		return "", fmt.Errorf("%s is not M, F or O", typed.Quote(s))
	}
	return s, nil
}

func (c Correction) apply(who study.Identity) study.Identity {
	v := c.values
	for field, value := range map[*string]string{
		&who.PatientID: v.PatientID, &who.IssuerOfPatientID: v.IssuerOfPatientID, &who.PatientName: v.PatientName,
		&who.PatientBirthDate: v.PatientBirthDate, &who.PatientSex: v.PatientSex,
	} {
		if value != "" {
			*field = value
		}
	}
	return who
}

// Correct changes identifiers, and has each result reported again under them. It
// returns the cases that changed. The audit chain records which fields changed, but not their values.
func (p Patients) Correct(ctx context.Context, actor string, whom Whom, correction Correction) (changed []int64, err error) {
	err = p.Store.Atomically(ctx, func(ctx context.Context) error {
		cases, err := p.lock(ctx, whom)
		if err != nil {
			return err
		}
		cases = slices.DeleteFunc(cases, func(c record.Case) bool { return correction.apply(c.Identity) == c.Identity })
		if changed = idsOf(cases); len(changed) == 0 {
			return fmt.Errorf("%w: the identifiers have those values already", record.ErrState)
		}
		for _, c := range cases {
			if err := p.correct(ctx, actor, c, correction); err != nil {
				return err
			}
		}
		return nil
	})
	return changed, err
}

func (p Patients) correct(ctx context.Context, actor string, c record.Case, correction Correction) (err error) {
	if identity := correction.apply(c.Identity); c.Identified {
		err = p.Attach(ctx, actor, c.ID, identity)
	} else {
		err = p.correctClaim(ctx, c, identity)
	}
	if err != nil {
		return err
	}
	return p.Store.Audit(ctx, record.Entry{Actor: actor, Action: actionCorrect, CaseID: c.ID, Detail: strings.Join(correction.fields, ", ")})
}

// correctClaim changes the identifiers that a sender gave. They stay unconfirmed until the PACS confirms them.
func (p Patients) correctClaim(ctx context.Context, c record.Case, identity study.Identity) error {
	owner, err := lifecycle.For(p.Store, nil)
	if err == nil {
		_, err = owner.ApplyLocked(ctx, c, lifecycle.Reclaim{Identity: identity})
	}
	return err
}
