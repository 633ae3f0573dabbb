package audit

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"

	"carepacs/core/study"
	"carepacs/core/typed"
)

// shortestKey is in bytes. Patient IDs are easy to list, so the key is all that hides them.
const shortestKey = 16

// Pseudonyms stand in for identifiers. One key always gives one identifier the
// same pseudonym, so exports can be joined; without the key, no pseudonym can be reversed.
type Pseudonyms struct{ key []byte }

// NewPseudonyms takes a secret key. White space around it does not count.
func NewPseudonyms(key string) (*Pseudonyms, error) {
	if key = typed.Trim(key); len(key) < shortestKey {
		return nil, &RequestError{"pseudonym_key", fmt.Sprintf("the key must have at least %d characters: make one with `openssl rand -hex 32`", shortestKey)}
	}
	return &Pseudonyms{[]byte(key)}, nil
}

// replace leaves the row as it is where p is nil.
func (p *Pseudonyms) replace(r *Row) {
	if p == nil {
		return
	}
	if r.PatientID != "" { // two issuers may give one ID to two people
		r.PatientID = p.name("patient", fmt.Sprintf("%q %q", r.IssuerOfPatientID, r.PatientID))
	}
	r.Case, r.AccessionNumber, r.Reviewer = p.name("case", r.Case), p.name("accession", r.AccessionNumber), p.name("reviewer", r.Reviewer)
	r.StudyUID, r.SourceUID = p.uid(r.StudyUID), p.uid(r.SourceUID)
	for i, hash := range r.Inputs { // whoever has the file can compute its hash
		r.Inputs[i] = p.name("file", hash)
	}
	// A reason is typed by a person, and a warning may quote the file.
	r.IssuerOfPatientID, r.PatientName, r.StudyDate, r.RetractionReason, r.Warnings = "", "", "", "", []string{}
}

func (p *Pseudonyms) sum(kind, value string) []byte {
	mac := hmac.New(sha256.New, p.key)
	mac.Write([]byte(kind + "\x00" + value))
	return mac.Sum(nil)[:16]
}

func (p *Pseudonyms) name(kind, value string) string {
	if value == "" {
		return ""
	}
	return fmt.Sprintf("%s-%x", kind, p.sum(kind, value)[:12])
}

// uid returns a valid UID.
func (p *Pseudonyms) uid(value string) string {
	if value == "" {
		return ""
	}
	return study.UIDFromHash(p.sum("uid", value))
}
