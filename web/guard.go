package web

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"runtime/debug"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
)

const (
	sessionCookie = "carepacs_session"
	// A session's form token comes back in this field or this header.
	formTokenField  = "csrf"
	formTokenHeader = "X-CSRF-Token"

	maxFormBytes = 64 << 10
	formTimeout  = 30 * time.Second
)

// A caller is a user, with their session's secret. The secret is empty if they
// sent an API token.
type caller struct {
	access.User
	secret string
}

type callerKey struct{}

func callerOf(r *http.Request) caller {
	who, _ := r.Context().Value(callerKey{}).(caller)
	return who
}

// user returns the caller. On an open route it returns the zero User.
func user(c *gin.Context) access.User { return callerOf(c.Request).User }

// Sender names who is calling a handler that the server has mounted.
func Sender(r *http.Request) string { return callerOf(r).Name }

// serve wraps a route's handler with authorization, error handling and panic
// recovery. Every route goes through it.
func (s *Server) serve(r route) gin.HandlerFunc {
	return func(c *gin.Context) {
		// Gin's own recovery would log the address, which may hold patient data.
		defer func() {
			if cause := recover(); cause == http.ErrAbortHandler { //nolint:errorlint // net/http compares it so
				panic(cause)
			} else if cause != nil {
				s.fail(c, r.kind, fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
			}
		}()
		err := s.authorize(c, r)
		if err == nil {
			err = r.handle(c)
		}
		if errors.Is(err, access.ErrDenied) && r.kind == page {
			askToSignIn(c)
		} else if err != nil {
			s.fail(c, r.kind, err)
		}
	}
}

func askToSignIn(c *gin.Context) {
	target := "/sign-in"
	if here := c.Request.URL.RequestURI(); c.Request.Method == http.MethodGet && here != "/" {
		target += "?next=" + url.QueryEscape(here)
	} else if from, err := url.Parse(c.Request.Referer()); c.Request.Method == http.MethodPost && err == nil && strings.HasPrefix(from.Path, "/cases/") {
		target += "?next=" + url.QueryEscape(from.RequestURI()) // back to the form, whose script restores what was typed
	}
	c.Redirect(http.StatusSeeOther, target)
}

// authorize identifies the caller, and checks the request's origin, the
// caller's role and the form token.
func (s *Server) authorize(c *gin.Context, r route) error {
	if s.origins.Check(c.Request) != nil {
		return refuse(http.StatusForbidden, "The request came from another site.")
	}
	var who caller
	if r.kind != open {
		var err error
		if who, err = s.identify(c, r.kind); err != nil {
			return err
		}
		c.Request = c.Request.WithContext(context.WithValue(c.Request.Context(), callerKey{}, who))
		if !who.Has(r.who...) {
			return refuse(http.StatusForbidden, "This needs one of these roles: %s.", access.List(r.who))
		}
	}
	if c.Request.Method == http.MethodGet {
		return nil
	}
	if !r.streams {
		if err := readForm(c); err != nil {
			return err
		}
	}
	given := c.GetHeader(formTokenHeader)
	if given == "" {
		given = c.Request.PostForm.Get(formTokenField)
	}
	if who.secret != "" && subtle.ConstantTimeCompare([]byte(given), []byte(access.FormToken(who.secret))) != 1 {
		return refuse(http.StatusForbidden, "The form is from an earlier session. Load the page again, and repeat what you did.")
	}
	return nil
}

// readForm parses a form, with limits on the body's size and on the time to
// send it.
func readForm(c *gin.Context) error {
	c.Request.Body = http.MaxBytesReader(c.Writer, c.Request.Body, maxFormBytes)
	connection := http.NewResponseController(c.Writer)
	_ = connection.SetReadDeadline(time.Now().Add(formTimeout)) // fails only for a test's recorder
	if err := c.Request.ParseForm(); err != nil {
		return refuse(http.StatusBadRequest, "The form is too large, or cannot be read.")
	}
	_ = connection.SetReadDeadline(time.Time{})
	return nil
}

func (s *Server) identify(c *gin.Context, k kind) (who caller, err error) {
	if token, given := tokenOf(c.Request); given && k == api {
		who.User, err = s.with.Access.Token(c.Request.Context(), token)
		return who, err
	}
	if who.secret = s.cookie(c, sessionCookie); who.secret == "" {
		return who, access.ErrDenied
	}
	who.User, err = s.with.Access.Session(c.Request.Context(), who.secret, k != poll)
	return who, err
}

// tokenOf returns the request's bearer token. It also accepts the token as the
// password of basic authentication, which is all that some archives can send.
func tokenOf(r *http.Request) (token string, given bool) {
	if _, password, basic := r.BasicAuth(); basic {
		return password, true
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, "Bearer")
}

// cookieName adds the "__Host-" prefix over HTTPS, so that a sibling host
// cannot set the cookie.
func (s *Server) cookieName(c *gin.Context, name string) string {
	if s.secure(c.Request) {
		return "__Host-" + name
	}
	return name
}

func (s *Server) cookie(c *gin.Context, name string) string {
	value, _ := c.Cookie(s.cookieName(c, name))
	return value
}

// setCookie keeps a value until the browser closes. An empty one removes the cookie.
func (s *Server) setCookie(c *gin.Context, name, value string) {
	cookie := &http.Cookie{
		Name: s.cookieName(c, name), Value: url.QueryEscape(value), Path: "/",
		HttpOnly: true, Secure: s.secure(c.Request), SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(c.Writer, cookie)
}

// audit records what the caller did or saw. If it fails, the handler must show
// nothing.
func (s *Server) audit(c *gin.Context, action record.Action, caseID int64, detail string) error {
	return s.with.Store.Audit(c.Request.Context(), record.Entry{Actor: user(c).Name, Action: action, CaseID: caseID, Detail: detail})
}
