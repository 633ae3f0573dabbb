package review

import (
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/standing"
)

// Tab is one of the worklist's lists. A case may be in several.
type Tab string

// The tabs. The first two and Failed put the longest waiting first, and Decided
// the newest. All has the cases that need review, and then the newest.
const (
	NeedsReview Tab = "review"
	SpotChecks  Tab = "spot-checks"
	Decided     Tab = "decided"
	Failed      Tab = "failed"
	All         Tab = "all"
)

// Tabs lists the tabs in their order.
func Tabs() []Tab { return []Tab{NeedsReview, SpotChecks, Decided, Failed, All} }

// Title is the tab's display name.
func (t Tab) Title() string {
	return map[Tab]string{
		NeedsReview: "Needs review", SpotChecks: "Spot checks", Decided: "Decided", Failed: "Failed or unmatched", All: "All",
	}[t]
}

// PageSize is the number of rows on a page of the worklist.
const PageSize = 50

// Query selects a page of a tab. An empty field does not filter.
type Query struct {
	Tab Tab
	// Search holds words, each of which must be part of the patient's name or ID,
	// the accession number or the file's name. Case and accents do not count.
	Search           string
	Model, Biomarker string
	// Decision is the machine's, and Verdict the expert's.
	Decision decision.Decision
	Verdict  decision.Verdict
	// From and To bound the study's date, both as DICOM dates and both inclusive.
	From, To string
	// Refused keeps only the cases with a report that a peer refused.
	Refused bool
	// PassedTo keeps only the cases that have been passed to the user with this name.
	PassedTo string
	// Nearest puts the cases whose ratio is nearest to a threshold first, whatever the tab.
	Nearest bool
	// Blind makes the list for a reviewer. Its rows are concealed, and the tabs,
	// filters and order do not reveal the model's result for a spot check that
	// awaits its measurement.
	Blind bool
	// Page counts from 1.
	Page int
}

// Row is a case as lists show it.
type Row struct {
	Case record.Case
	// Measurement is nil where the case has no result.
	Measurement *measure.Result
	// Verdict, Reviewer and ExpertRatio are those of the signed review that stands.
	Verdict     decision.Verdict
	Reviewer    string
	ExpertRatio *float64
	// ExpertNumeratorML and ExpertDenominatorML are that review's volumes, if it has any.
	ExpertNumeratorML, ExpertDenominatorML *float64
	Retracted                              bool
	// Report is empty where none is to be sent.
	Report record.Status
	// OpenBy names those who have the case's page open.
	OpenBy []string
	// PassedTo is the full name of the colleague to whom the case has been passed, or empty.
	PassedTo string
	// Concealed is set where [Row.Conceal] has taken the model's figures out.
	Concealed bool
}

// Answer returns the case's standing answer.
func (r Row) Answer() standing.Answer {
	return standing.Facts{
		Result: r.Measurement, Verdict: r.Verdict, ExpertRatio: r.ExpertRatio, Retracted: r.Retracted, Superseded: r.Case.SupersededBy != 0,
	}.Answer()
}

// Volumes are a case's numerator and denominator, and who measured them.
type Volumes struct {
	NumeratorML, DenominatorML *float64
	By                         standing.Source
}

// Volumes returns the expert's volumes if the verdict that stands has any, and otherwise the
// model's. It returns nil where there are none, or the segmentation was found unusable.
func (r Row) Volumes() *Volumes {
	switch answer, m := r.Answer(), r.Measurement; {
	case answer.Signed() && r.ExpertNumeratorML != nil && r.ExpertDenominatorML != nil:
		return &Volumes{r.ExpertNumeratorML, r.ExpertDenominatorML, standing.Expert}
	case answer.By == "" || answer.Outcome == standing.Unusable || m.NumeratorML == nil || m.DenominatorML == nil:
		return nil
	default:
		return &Volumes{m.NumeratorML, m.DenominatorML, standing.Model}
	}
}

// Page is some of a tab's rows.
type Page struct {
	Rows []Row
	More bool
}

// Counts are the totals for the whole worklist. They do not depend on the
// query.
type Counts struct {
	Cases map[Tab]int64
	// Refused is set where some report was refused by a peer.
	Refused bool
	// Passed counts the cases that have been passed to the reviewer who asked.
	Passed int64
}
