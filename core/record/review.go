package record

import (
	"fmt"
	"strings"
)

// Summary is the detail of a review's audit entry. It leaves the comment out.
func (r Review) Summary() string {
	var parts []string
	if r.Verdict != "" {
		parts = append(parts, "signed "+string(r.Verdict))
	}
	if r.Ratio != nil {
		parts = append(parts, fmt.Sprintf("measured %.6g", *r.Ratio))
	}
	if r.Blind {
		parts = append(parts, "blind")
	}
	if r.WithoutImages {
		parts = append(parts, "without source images")
	}
	if r.Amends != 0 {
		parts = append(parts, fmt.Sprint("amends review ", r.Amends))
	}
	return strings.Join(parts, ", ")
}
