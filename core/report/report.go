// Package report holds what a report to the PACS says, apart from its encoding.
package report

import (
	"time"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/study"
)

// Report is the content of one structured report. Encoding it twice gives the
// same bytes: every other UID in it is derived from those in Instance.
type Report struct {
	// Instance is the report's own series, SOP class and UID.
	Instance       study.Instance
	InstanceNumber int
	CreatedAt      time.Time
	// Software is the version of carepacs that measured the case.
	Software string

	Identity study.Identity
	Profile  profile.Profile
	Result   measure.Result
	Evidence Evidence

	// Predecessors are the reports that this one replaces.
	Predecessors []study.Instance
	// Verification makes it an expert's verified report.
	Verification *Verification
	// Retraction, where set, is why the predecessors are withdrawn. Such a
	// report holds no measurement.
	Retraction string
}

// Evidence names the objects that a result was measured from. It is empty for
// NIfTI and npz.
type Evidence struct {
	// Inputs are the SEGs or Parametric Maps.
	Inputs []study.Instance `json:"inputs,omitempty"`
	// Segments says where each of the profile's segments lies in a SEG.
	Segments        []SegmentReference `json:"segments,omitempty"`
	SourceSeriesUID string             `json:"source_series_uid,omitempty"`
	Sources         []study.Instance   `json:"sources,omitempty"`
}

// SegmentReference finds one of the profile's segments in a SEG. It has several
// numbers where, say, each kidney is a segment of its own.
type SegmentReference struct {
	Name     string         `json:"name"`
	Instance study.Instance `json:"instance"`
	Numbers  []int          `json:"numbers"`
}

// Verification is an expert's signed review.
type Verification struct {
	Reviewer     string
	Organization string
	SignedAt     time.Time
	Verdict      decision.Verdict
	Ratio        *float64
	Comment      string
}
