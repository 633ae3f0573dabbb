package web

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/quality"
)

// qualityView is one model's page.
type qualityView struct {
	quality.Report
	Models []quality.Watched
	// From and To are the period as it was typed.
	From, To string
}

func (o overseer) qualityPage(c *gin.Context) error {
	values := c.Request.URL.Query()
	if !values.Has("from") && !values.Has("to") {
		values.Set("from", time.Now().AddDate(-1, 0, 0).Format(time.DateOnly))
	}
	scope, err := audit.ParseScope(values)
	if err != nil {
		return err
	}
	v := qualityView{From: values.Get("from"), To: values.Get("to")}
	if v.Models, err = o.Quality.Models(c.Request.Context()); err != nil {
		return err
	}
	if len(v.Models) > 0 {
		// A model in alarm comes first.
		first := max(0, slices.IndexFunc(v.Models, func(m quality.Watched) bool { return m.Drift != nil && m.Drift.Alarm }))
		scope.Model = cmp.Or(scope.Model, v.Models[first].Name)
		reports, err := o.Quality.Reports(c.Request.Context(), scope)
		if err != nil {
			return err
		}
		v.Report = reports[0]
	}
	return o.server.render(c, http.StatusOK, "quality", "Quality", v)
}

func (o overseer) acknowledgeForm(c *gin.Context) error {
	form := c.Request.PostForm
	if err := o.Quality.Acknowledge(c.Request.Context(), user(c).Name, form.Get("model"), form.Get("note")); err != nil {
		return err
	}
	return o.server.done(c, "/quality?model="+url.QueryEscape(form.Get("model")), "The alarm is cleared. The cases that it flagged still await review.")
}

// Share writes a part of a whole as a whole percentage, which is 0 or 100 only if the share is.
func (qualityView) Share(part, whole int) string {
	if whole == 0 {
		return absent
	}
	percent := (200*part + whole) / (2 * whole)
	switch {
	case percent == 0 && part > 0:
		return "<1%"
	case percent == 100 && part < whole:
		return ">99%"
	}
	return percentText(float64(percent) / 100)
}

// Live returns the latest coverage under the calibration in use, or nil. An
// earlier calibration's says nothing of today's intervals.
func (v qualityView) Live() *quality.Coverage {
	if i := slices.IndexFunc(v.Coverage, func(c quality.Coverage) bool { return c.Calibration == v.Calibration }); i >= 0 {
		return &v.Coverage[i]
	}
	return nil
}

// Bounds writes a coverage's interval, rounded outwards.
func (qualityView) Bounds(c quality.Coverage) string {
	return fmt.Sprintf("%.1f–%.1f%%", math.Floor(1000*c.Lower)/10, math.Ceil(1000*c.Upper)/10)
}

// Span writes a time in seconds.
func (qualityView) Span(seconds float64) string {
	return durationText(time.Duration(seconds) * time.Second)
}

// agreementRow is what experts found of the results with one outcome.
type agreementRow struct {
	Flagged bool
	Model   decision.Verdict
	// Experts follow Verdicts.
	Experts []int
}

// Verdicts lists the agreement table's columns.
func (v qualityView) Verdicts() []decision.Verdict {
	return decision.Verdicts(slices.ContainsFunc(v.Agreement, func(a quality.Agreement) bool {
		return a.Model == decision.VerdictBetween || a.Expert == decision.VerdictBetween
	}))
}

// AgreementRows lays the agreement out as a table.
func (v qualityView) AgreementRows() (rows []agreementRow) {
	verdicts := v.Verdicts()
	for _, flagged := range []bool{false, true} {
		for _, side := range append(verdicts[:len(verdicts)-1:len(verdicts)-1], "") {
			row := agreementRow{flagged, side, make([]int, len(verdicts))}
			for _, a := range v.Agreement {
				if a.Flagged == flagged && a.Model == side {
					row.Experts[slices.Index(verdicts, a.Expert)] = a.Results
				}
			}
			if slices.Max(row.Experts) > 0 {
				rows = append(rows, row)
			}
		}
	}
	return rows
}
