package web

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
)

// ReturnPath is where the single sign-on provider sends people back to.
const ReturnPath = "/sign-in/sso/return"

// attemptCookie holds an attempt's secret, and the page to go to afterwards.
const attemptCookie = "carepacs_sso"

// SingleSignOn is an identity provider. An attempt is tied to its browser by a secret.
type SingleSignOn interface {
	Begin(ctx context.Context, secret string) (address string, err error)
	Finish(ctx context.Context, secret, state, code string) (u access.User, subject string, err error)
}

func (s *Server) beginSingleSignOn(c *gin.Context) error {
	if s.with.SingleSignOn == nil {
		return refuse(http.StatusNotFound, "Single sign-on is not set up.")
	}
	secret, next := rand.Text()+rand.Text(), localPath(c.Query("next"))
	provider, err := s.with.SingleSignOn.Begin(c.Request.Context(), secret)
	if err != nil {
		return s.providerFailed(c, next, err)
	}
	s.setCookie(c, attemptCookie, secret+" "+next)
	c.Redirect(http.StatusSeeOther, provider)
	return nil
}

func (s *Server) finishSingleSignOn(c *gin.Context) error {
	if s.with.SingleSignOn == nil {
		return refuse(http.StatusNotFound, "Single sign-on is not set up.")
	}
	attempt, next, _ := strings.Cut(s.cookie(c, attemptCookie), " ")
	next = localPath(next)
	s.setCookie(c, attemptCookie, "")
	if code := c.Query("error"); code != "" && attempt != "" {
		return s.providerRefused(c, next, code)
	}
	who, subject, err := s.with.SingleSignOn.Finish(c.Request.Context(), attempt, c.Query("state"), c.Query("code"))
	if lacking, ok := errors.AsType[*access.ClaimsError](err); ok {
		s.log.Warn("single sign-on was refused", "cause", lacking.Cause)
		if err := s.with.Access.Refuse(c.Request.Context(), "sso:"+who.Name, address(c)); !errors.Is(err, access.ErrDenied) {
			return err
		}
		return s.showSignIn(c, http.StatusForbidden, signInForm{Next: next, Error: sentence(lacking.Cause)})
	} else if errors.Is(err, access.ErrDenied) {
		return s.showSignIn(c, http.StatusForbidden, signInForm{Next: next, Error: "Single sign-on was refused, or was begun in another window. Try again."})
	} else if err != nil {
		return s.providerFailed(c, next, err)
	}
	secret, err := s.with.Access.Admit(c.Request.Context(), who, subject, address(c))
	if errors.Is(err, access.ErrDenied) {
		return s.showSignIn(c, http.StatusForbidden, signInForm{Next: next, Error: "None of your groups has a role here. Ask an administrator."})
	} else if err != nil {
		return err
	}
	s.setCookie(c, sessionCookie, secret)
	c.Redirect(http.StatusSeeOther, next)
	return nil
}

// providerRefused reports an error response (RFC 6749 §4.1.2.1). Anyone can put
// words in a link, so the page shows only the error's code, and the log the rest.
func (s *Server) providerRefused(c *gin.Context, next, code string) error {
	if len(code) > 40 || strings.Trim(code, "abcdefghijklmnopqrstuvwxyz_") != "" {
		code = "unknown"
	}
	s.log.Warn("the single sign-on provider refused a sign-in", "error", code, "description", fmt.Sprintf("%.300s", c.Query("error_description")))
	advice := "The service's log gives its reason."
	switch code {
	case "invalid_scope":
		advice = "An administrator must remove the scope that it does not know from auth.oidc.scopes."
	case "access_denied":
		advice = "The sign-in was cancelled, or the provider does not let you use carepacs."
	}
	return s.showSignIn(c, http.StatusForbidden, signInForm{Next: next, Error: "The single sign-on provider answered " + code + ". " + advice})
}

func (s *Server) providerFailed(c *gin.Context, next string, err error) error {
	s.log.Error("single sign-on failed", "error", err)
	return s.showSignIn(c, http.StatusBadGateway, signInForm{Next: next, Error: "Single sign-on is not working. The service's log gives the cause."})
}
