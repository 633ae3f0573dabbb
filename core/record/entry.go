package record

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"
)

// Action is what an audit entry records. Each use case declares its own
// actions. The three here are for entries that protect the content of another
// record.
type Action string

// An entry with one of these actions has the record's ID as its Subject, and
// the hash of the record's stored JSON as its Digest.
const (
	ActionResult     Action = "result"
	ActionReview     Action = "review"
	ActionRetraction Action = "retraction" // the subject is the result's ID
)

// Entry is one link of the audit chain. It holds no patient identifiers.
type Entry struct {
	// Sequence counts from 1, without gaps.
	Sequence int64     `json:"sequence"`
	At       time.Time `json:"at"`
	Actor    string    `json:"actor"`
	Action   Action    `json:"action"`
	// CaseID is 0 where the entry is about no case.
	CaseID  int64  `json:"case_id,omitempty"`
	Subject string `json:"subject,omitempty"`
	Detail  string `json:"detail,omitempty"`
	Digest  string `json:"digest,omitempty"`
	Hash    string `json:"hash"`
}

// Link computes the entry's hash from its fields and the previous entry's hash,
// which is empty for the first entry. Each field is preceded by its length, so
// that no two entries are hashed from the same text.
func (e Entry) Link(previous string) string {
	var text []byte
	for _, field := range []any{"carepacs-audit-1", previous, e.Sequence, e.At.UnixMicro(),
		e.Actor, e.Action, e.CaseID, e.Subject, e.Detail, e.Digest} {
		value := fmt.Sprint(field)
		text = fmt.Appendf(text, "%d:%s,", len(value), value)
	}
	return Hash(text)
}

// Hash returns "sha256:" and the content's SHA-256 in hexadecimal.
func Hash(content []byte) string {
	sum := sha256.Sum256(content)
	return "sha256:" + hex.EncodeToString(sum[:])
}
