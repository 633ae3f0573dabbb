package web

import (
	"fmt"
	"strings"

	"github.com/gin-gonic/gin"
)

const (
	noticeCookie = "carepacs_notice"
	// noticeCaseCookie has the number of the case that the notice is about, and a seal.
	noticeCaseCookie = "carepacs_notice_case"
)

// nameInNotice makes the next notice name a case's patient. A cookie must not
// hold a name, so it holds the case's number and a seal. The seal proves that
// the user has just acted on that case, which the audit chain has recorded.
func (s *Server) nameInNotice(c *gin.Context, caseID int64) {
	s.setCookie(c, noticeCaseCookie, s.noticeCase(c, caseID))
}

func (s *Server) noticeCase(c *gin.Context, caseID int64) string {
	return fmt.Sprint(caseID, ".", s.seal(c, fmt.Sprint("notice of case ", caseID)))
}

// takeNotice returns the notice that the previous request left, and clears it.
func (s *Server) takeNotice(c *gin.Context) string {
	notice, about := s.cookie(c, noticeCookie), s.cookie(c, noticeCaseCookie)
	if notice != "" {
		s.setCookie(c, noticeCookie, "")
	}
	if about == "" {
		return notice
	}
	s.setCookie(c, noticeCaseCookie, "")
	id, _, _ := strings.Cut(about, ".")
	if notice == "" || about != s.noticeCase(c, number(id)) {
		return notice
	}
	k, err := s.with.Store.Case(c.Request.Context(), number(id))
	who := personText(k.Identity.PatientName)
	if id := k.Identity.PatientID; id != "" {
		who = strings.TrimSpace(who + " (" + id + ")")
	}
	if err != nil || who == "" { // the notice still says what was done
		return notice
	}
	return who + ": " + notice
}
