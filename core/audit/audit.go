// Package audit answers an auditor: it finds stored results, says what other
// settings would have decided, proves that no record was altered, and repeats
// measurements. It also corrects and erases what identifies a patient.
//
// The command, the API and the audit page all go through this package, and
// whatever shows a patient leaves an entry in the audit chain.
package audit

import "carepacs/core/record"

// What auditors and admins do, as the audit chain names it.
const (
	actionQuery   record.Action = "query"
	actionExport  record.Action = "export"
	actionCorrect record.Action = "correct"
	// ActionErase is the entry that every erased case has.
	ActionErase record.Action = "erase"
)

// A RequestError is a mistake in what was asked. It may quote what was typed,
// so show it to the user and do not log it.
type RequestError struct {
	// Parameter is the one that is wrong, as the API spells it.
	Parameter string
	Cause     string
}

func (e *RequestError) Error() string { return e.Parameter + ": " + e.Cause }
