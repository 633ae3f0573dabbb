package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
)

type signInForm struct {
	Name, Next, Error string
	SingleSignOn      bool
	HasAccounts       bool
}

func (s *Server) signInPage(c *gin.Context) error {
	return s.showSignIn(c, http.StatusOK, signInForm{Next: localPath(c.Query("next"))})
}

func (s *Server) showSignIn(c *gin.Context, status int, form signInForm) (err error) {
	form.SingleSignOn = s.with.SingleSignOn != nil
	if form.HasAccounts, err = s.with.Store.HasAccounts(c.Request.Context()); err != nil {
		return err
	}
	return s.render(c, status, "signin", "Sign in", form)
}

func (s *Server) signIn(c *gin.Context) error {
	fields := c.Request.PostForm
	form := signInForm{Name: fields.Get("name"), Next: localPath(fields.Get("next"))}
	secret, err := s.with.Access.SignIn(c.Request.Context(), form.Name, fields.Get("password"), address(c))
	if status, message := passwordError(c, err, "The name or the password is wrong."); message != "" {
		form.Error = message
		return s.showSignIn(c, status, form)
	} else if err != nil {
		return err
	}
	s.setCookie(c, sessionCookie, secret)
	c.Redirect(http.StatusSeeOther, form.Next)
	return nil
}

// passwordError returns the status and message for a refused password. The
// message is empty for any other error.
func passwordError(c *gin.Context, err error, wrong string) (status int, message string) {
	if slow, ok := errors.AsType[*access.SlowDownError](err); ok {
		c.Header("Retry-After", fmt.Sprint(int(slow.Wait.Seconds())))
		return http.StatusTooManyRequests, sentence(slow.Error())
	} else if errors.Is(err, access.ErrDenied) {
		return http.StatusForbidden, wrong
	}
	return 0, ""
}

// address returns the IP address of the connection's other end. Proxy headers
// are not trusted.
func address(c *gin.Context) string { return c.RemoteIP() }

// localPath returns next if it is a path on this site, and otherwise the start
// page, so that a link cannot send a user elsewhere after signing in.
func localPath(next string) string {
	target, err := url.Parse(next)
	if err != nil || !strings.HasPrefix(next, "/") || target.Host != "" || strings.Contains(target.Path, "//") || strings.Contains(target.Path, `\`) {
		return "/start"
	}
	return target.RequestURI()
}

// sessionLeft tells a page's script how many seconds its session has left: while it stays idle, and at the most.
func (s *Server) sessionLeft(c *gin.Context) error {
	left, err := s.with.Access.SessionLeft(c.Request.Context(), callerOf(c.Request).secret)
	if err != nil {
		return err
	}
	c.Header("X-Session-Idle", fmt.Sprintf("%.1f", left.Idle.Seconds()))
	c.Header("X-Session-Lifetime", fmt.Sprintf("%.1f", left.Lifetime.Seconds()))
	return noContent(c)
}

func (s *Server) signOut(c *gin.Context) error {
	who := callerOf(c.Request)
	if err := s.with.Access.SignOut(c.Request.Context(), who.User, who.secret); err != nil {
		return err
	}
	s.setCookie(c, sessionCookie, "")
	return s.done(c, "/sign-in", "You are signed out.")
}

type accountForm struct {
	Error       string
	MinPassword int
}

func (s *Server) accountPage(c *gin.Context) error { return s.showAccount(c, http.StatusOK, "") }

func (s *Server) showAccount(c *gin.Context, status int, message string) error {
	return s.render(c, status, "account", "Your account", accountForm{Error: message, MinPassword: access.MinPassword})
}

func (s *Server) changePassword(c *gin.Context) error {
	fields, who := c.Request.PostForm, user(c)
	password := fields.Get("password")
	if !who.Local() {
		return refuse(http.StatusConflict, "Your password is kept by the single sign-on provider.")
	} else if err := access.CheckPassword(who.Name, password); err != nil {
		return s.showAccount(c, http.StatusUnprocessableEntity, sentence(err.Error()))
	} else if password != fields.Get("again") {
		return s.showAccount(c, http.StatusUnprocessableEntity, "The two new passwords differ.")
	}
	err := s.with.Access.ChangeOwnPassword(c.Request.Context(), who.Name, fields.Get("old"), password, address(c))
	if status, message := passwordError(c, err, "The present password is wrong."); message != "" {
		return s.showAccount(c, status, message)
	} else if err != nil {
		return err
	}
	s.setCookie(c, sessionCookie, "")
	return s.done(c, "/sign-in", "Your password is changed. Sign in with the new one.")
}
