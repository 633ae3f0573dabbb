package evaluation

import (
	"errors"

	"carepacs/core/cohort"
	"carepacs/core/interval"
)

// Prospect is what one clinical method and confidence would do to the
// calibration's own cases. Coverage cannot be judged on those: see [Run].
type Prospect struct {
	Method     interval.Method `json:"method"`
	Confidence float64         `json:"confidence"`
	// MeanWidth and ReviewRate are nil where the cases give no interval. The rate
	// counts every reason for review.
	MeanWidth  *float64 `json:"mean_width"`
	ReviewRate *float64 `json:"review_rate"`
	// MoreCases is how many more cases the level needs.
	MoreCases int `json:"more_cases,omitempty"`
	// Unavailable, if set, says why the method cannot be used with any number of
	// such cases.
	Unavailable string `json:"unavailable,omitempty"`
}

// Preview returns a row for each clinical method, at 68, 80, 90 and 95%.
// thresholds is empty for the profile's.
func Preview(c *cohort.Cohort, thresholds []float64) ([][]Prospect, error) {
	b, err := newBench(c, thresholds, 0)
	if err != nil {
		return nil, err
	}
	var rows [][]Prospect
	for _, m := range interval.Clinical() {
		var row []Prospect
		for _, confidence := range []float64{0.68, 0.8, 0.9, 0.95} {
			p := Prospect{Method: m, Confidence: confidence, Unavailable: whyUnsupported(c, m)}
			bounds, err := fit(m, b.all(), interval.Level{Confidence: confidence})
			if small, ok := errors.AsType[*interval.TooSmallError](err); ok {
				p.MoreCases = small.Need - small.Have
			} else if err == nil {
				var all tally
				for _, counted := range b.test(bounds, b.all(), b.all()) {
					all.merge(counted)
				}
				f := all.figures()
				p.MeanWidth, p.ReviewRate = &f.MeanWidth, new(f.ReviewRate+f.OtherReviewRate)
			}
			row = append(row, p)
		}
		rows = append(rows, row)
	}
	return rows, nil
}
