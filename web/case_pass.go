package web

import (
	"errors"
	"fmt"

	"github.com/gin-gonic/gin"

	"carepacs/core/record"
	"carepacs/core/review"
)

// passCase hands a case to a colleague, and goes on to the next.
func (s *Server) passCase(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err != nil {
		return err
	}
	field := c.Request.PostForm.Get
	list, to := queueOf(field("queue"), k), field("to")
	if field("release") != "" {
		to = ""
	}
	next, err := s.nextCase(c, k, list)
	if err != nil {
		return err
	}
	h, err := s.with.Reviews.Pass(c.Request.Context(), user(c), k.ID, seenIn(c), to, field("note"))
	if entry, mistyped := errors.AsType[*review.EntryError](err); mistyped {
		return s.done(c, list.casePath(k.ID), "The case was not passed on: "+entry.Fault+".")
	} else if errors.Is(err, record.ErrState) {
		return s.done(c, list.casePath(k.ID), "The case was not passed on. "+problemOf(err).Detail)
	} else if err != nil {
		return err
	}
	if to == "" {
		return s.done(c, list.casePath(k.ID), fmt.Sprintf("Case %d is open to any reviewer.", k.ID))
	}
	s.nameInNotice(c, k.ID)
	return s.goToNext(c, next, list, fmt.Sprintf("Case %d is passed to %s.", k.ID, personText(h.To.FullName)))
}

// unblindCase shows a spot check's result to a reviewer who has not measured it.
func (s *Server) unblindCase(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err == nil {
		err = s.with.Reviews.Unblind(c.Request.Context(), user(c), k)
	}
	if err != nil {
		return err
	}
	return s.done(c, queueOf(c.Request.PostForm.Get("queue"), k).casePath(k.ID), "")
}
