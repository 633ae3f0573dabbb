package postgres

import (
	"encoding/json"
	"slices"
	"time"
)

// repeatedFields are the fields of a result's, review's or retraction's content
// that have a column. A result has some of them in its measurement.
type repeatedFields struct {
	ID          int64           `json:"id"`
	CaseID      int64           `json:"case_id"`
	ResultID    int64           `json:"result_id"`
	Supersedes  *int64          `json:"supersedes"`
	Upholds     *int64          `json:"upholds"`
	Amends      *int64          `json:"amends"`
	ReceivedAt  time.Time       `json:"received_at"`
	CreatedAt   time.Time       `json:"created_at"`
	Model       string          `json:"model"`
	SpotCheck   bool            `json:"spot_check"`
	Reviewer    string          `json:"reviewer"`
	Verdict     string          `json:"verdict"`
	Ratio       *float64        `json:"ratio"`
	Measurement measuredColumns `json:"measurement"`
}

type measuredColumns struct {
	Biomarker   string   `json:"biomarker"`
	Calibration string   `json:"calibration"`
	Ratio       *float64 `json:"ratio"`
	Lower       float64  `json:"lower"`
	Upper       float64  `json:"upper"`
	Decision    string   `json:"decision"`
	Reasons     []string `json:"reasons"`
}

// differingColumns names the columns whose values differ from the content. The
// comparison is made here and not in SQL, where one bad value would end the query.
func differingColumns(content []byte, columns []string, values []any) (differing []string) {
	var f repeatedFields
	if json.Unmarshal(content, &f) != nil {
		return columns
	}
	m := f.Measurement
	if m.Ratio != nil {
		f.Ratio = m.Ratio
	}
	want := map[string]any{
		"id": f.ID, "case_id": f.CaseID, "result_id": f.ResultID, "supersedes": valueOf(f.Supersedes), "amends": valueOf(f.Amends),
		"upholds": valueOf(f.Upholds), "received_at": f.ReceivedAt, "created_at": f.CreatedAt, "model": f.Model, "spot_check": f.SpotCheck,
		"reviewer": f.Reviewer, "verdict": f.Verdict, "ratio": valueOf(f.Ratio), "biomarker": m.Biomarker,
		"calibration": m.Calibration, "lower": m.Lower, "upper": m.Upper, "decision": m.Decision, "reasons": m.Reasons,
	}
	for i, column := range columns {
		if !sameValue(want[column], values[i]) {
			differing = append(differing, column)
		}
	}
	return differing
}

func valueOf[T any](p *T) any {
	if p == nil {
		return nil
	}
	return *p
}

func sameValue(want, got any) bool {
	switch want := want.(type) {
	case time.Time:
		at, ok := got.(time.Time)
		return ok && at.Equal(want.Truncate(time.Microsecond))
	case []string:
		list, ok := got.([]any)
		return ok && slices.EqualFunc(want, list, func(a string, b any) bool { return a == b })
	default:
		return want == got
	}
}
