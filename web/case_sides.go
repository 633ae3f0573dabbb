package web

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"carepacs/core/estimate"
	"carepacs/core/viewer"
)

type sidesView struct {
	Numerator string
	Sides     []sideRow
}

type sideRow struct {
	Name                       string
	NumeratorML, DenominatorML *float64
	Ratio                      float64
}

// HasSides reports whether the case is of the kidneys, and still has its files.
func (p casePage) HasSides() bool {
	return p.Result != nil && !p.Case.Erased && !p.Concealed && viewer.OfKidneys(p.Settings.Profile)
}

// sides answers with each kidney's volumes, as a part of the case's page. They are the model's numbers.
func (s *Server) sides(c *gin.Context) error {
	k, err := s.viewedCase(c)
	if err != nil {
		return err
	}
	if hidden, err := s.with.Reviews.Conceals(c.Request.Context(), k, user(c)); err != nil {
		return err
	} else if hidden {
		return refuse(http.StatusConflict, "The model's figures are hidden until this spot check is measured.")
	}
	sides, err := s.with.Viewer.Sides(c.Request.Context(), k)
	if err != nil {
		return err
	}
	result, err := s.with.Reviews.Store.Result(c.Request.Context(), k.ResultID)
	if err != nil {
		return err
	}
	view := sidesView{Numerator: result.Measurement.Numerator}
	for _, side := range sides {
		view.Sides = append(view.Sides, sideRow{side.Name, &side.NumeratorML, &side.DenominatorML, estimate.Ratio(side.NumeratorML, side.DenominatorML)})
	}
	html, err := s.fragment(c, "case", "sides", view)
	if err == nil {
		c.Data(http.StatusOK, gin.MIMEHTML+"; charset=utf-8", []byte(html))
	}
	return err
}
