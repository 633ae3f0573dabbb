package web

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/status"
)

// statusRoutes are for admins alone, since a peer's error may quote a patient.
func (s *Server) statusRoutes() []route {
	return []route{
		{method: http.MethodGet, path: "/status", who: admins, handle: s.statusPage, nav: "Status"},
		{method: http.MethodGet, path: "/api/v1/status", kind: api, who: admins, handle: s.getStatus},
	}
}

func (s *Server) statusReport(c *gin.Context) (status.Report, error) {
	if s.with.Oversight.Status == nil {
		return status.Report{}, refuse(http.StatusNotFound, "This server reports no status.")
	}
	return s.with.Oversight.Status.Report(c.Request.Context())
}

func (s *Server) getStatus(c *gin.Context) error {
	report, err := s.statusReport(c)
	return respond(c, report, err)
}

func (s *Server) statusPage(c *gin.Context) error {
	report, err := s.statusReport(c)
	if err != nil {
		return err
	}
	return s.render(c, http.StatusOK, "status", "Status", statusView{report, time.Now()})
}

type statusView struct {
	status.Report
	At time.Time
}

// Pieces splits advice at its backticks, into pairs of plain text and code.
func (statusView) Pieces(advice string) (pieces [][2]string) {
	for advice != "" {
		var text, code string
		text, advice, _ = strings.Cut(advice, "`")
		code, advice, _ = strings.Cut(advice, "`")
		pieces = append(pieces, [2]string{text, code})
	}
	return pieces
}

func (statusView) Duration(seconds float64) string {
	if seconds < 60 {
		return fmt.Sprintf("%.0f s", seconds)
	}
	return durationText(time.Duration(seconds * float64(time.Second)))
}

func (statusView) Gigabytes(bytes int64) string { return fmt.Sprintf("%.1f GB", float64(bytes)/1e9) }

func (statusView) Roles() []access.Role { return access.Roles() }

// stuckReports returns what the banner says. A page is still shown if that cannot be read.
func (s *Server) stuckReports(c *gin.Context) []status.Stuck {
	if s.with.Oversight.Status == nil || c.FullPath() == "/status" || !callerOf(c.Request).Has(readers...) {
		return nil
	}
	stuck, err := s.with.Oversight.Status.Store.StuckReports(c.Request.Context())
	if err != nil && c.Request.Context().Err() == nil {
		s.log.Warn("the stuck reports could not be counted", "error", err)
	}
	return stuck
}
