// Package doctor checks what the service depends on, and says how to fix what
// fails. It stores nothing in any archive.
package doctor

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"carepacs/adapters/console"
)

// Status is how a check came out.
type Status string

// The statuses. With a warning the service runs, but less well.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failed  Status = "failed"
)

// Finding is one check's outcome.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	// Cure says how to fix the problem. It is empty if there is none, or if
	// Detail says how.
	Cure string `json:"cure"`
}

// Outcome is a finding that says detail if err is nil, and otherwise fails with the cure.
func Outcome(check string, err error, detail, cure string) Finding {
	if err != nil {
		return Finding{check, Failed, err.Error(), cure}
	}
	return Finding{check, OK, detail, ""}
}

// Healthy reports whether nothing failed.
func Healthy(findings []Finding) bool {
	return !slices.ContainsFunc(findings, func(f Finding) bool { return f.Status == Failed })
}

// Write prints findings for a person.
func Write(w io.Writer, findings []Finding) error {
	var text strings.Builder
	count := map[Status]int{}
	for _, f := range findings {
		count[f.Status]++
		fmt.Fprintf(&text, "%-8s %s: %s\n", f.Status, f.Check, console.Printable(strings.Join(strings.Fields(f.Detail), " ")))
		if f.Cure != "" {
			fmt.Fprintf(&text, "%8s To fix: %s\n", "", f.Cure)
		}
	}
	_, err := fmt.Fprintf(w, "%s\n%d ok, %d with a warning, %d failed\n", &text, count[OK], count[Warning], count[Failed])
	return err
}

// WriteJSON prints one object a line.
func WriteJSON(w io.Writer, findings []Finding) error {
	for _, f := range findings {
		if err := json.NewEncoder(w).Encode(f); err != nil {
			return err
		}
	}
	return nil
}
