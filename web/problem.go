package web

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
)

// problem is a refusal, in the form of RFC 9457.
type problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
}

func (p *problem) Error() string { return p.Detail }

// refuse returns an error whose message is shown to the caller, and is not
// logged.
func refuse(status int, format string, args ...any) error {
	return newProblem(status, fmt.Sprintf(format, args...))
}

func newProblem(status int, detail string) *problem {
	return &problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: detail}
}

func problemOf(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	switch {
	case errors.Is(err, access.ErrDenied):
		return newProblem(http.StatusUnauthorized, "Sign in, or send a valid API token as `Authorization: Bearer …`.")
	case errors.Is(err, record.ErrNotFound):
		return newProblem(http.StatusNotFound, "There is no such record.")
	case errors.Is(err, record.ErrState):
		return newProblem(http.StatusConflict, sentence(strings.TrimPrefix(err.Error(), record.ErrState.Error()+": ")))
	}
	return newProblem(http.StatusInternalServerError, "The service could not answer. Try again; its log gives the cause.")
}

// fail answers for a handler that returned an error.
func (s *Server) fail(c *gin.Context, k kind, err error) {
	p := problemOf(err)
	if p.Status == http.StatusInternalServerError && c.Request.Context().Err() == nil {
		// Log the route's pattern and not the URL, which may hold patient data.
		s.log.Error("a request failed", "method", c.Request.Method, "route", c.FullPath(), "error", err)
	}
	if c.Writer.Written() {
		panic(http.ErrAbortHandler) // so that half a reply cannot pass for a whole one
	}
	c.Header("Content-Disposition", "")
	if k != api && errors.Is(err, record.ErrState) {
		p.Detail = sentence(plainWords(user(c), p.Detail))
	}
	if p.Status == http.StatusUnauthorized {
		c.Header("WWW-Authenticate", `Bearer realm="carepacs"`)
	}
	if (k == page || k == open) && s.render(c, p.Status, "problem", p.Title, p) == nil {
		return
	}
	c.Header("Content-Type", "application/problem+json")
	c.JSON(p.Status, p)
}

// pathID reads the :id of a route's path.
func pathID(c *gin.Context) (int64, error) {
	id, err := strconv.ParseInt(c.Param("id"), 10, 64)
	if err != nil {
		return 0, record.ErrNotFound
	}
	return id, nil
}

// sentence capitalises a message and ends it with a full stop.
func sentence(words string) string {
	first, size := utf8.DecodeRuneInString(words)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(words[size:], ".") + "."
}
