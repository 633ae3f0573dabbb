package web

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/record"
	"carepacs/core/review"
)

// listStore is a [Store] that knows a reviewer's own lists.
type listStore interface {
	ReviewerCounts(ctx context.Context, reviewer string) (review.Counts, error)
	NextInList(ctx context.Context, q review.Query, caseID int64, user string) (int64, error)
}

// A queue identifies the list that a case was opened from, so that "next" can
// follow it. It is a tab's name or, if the list has a filter or an order, the
// query of the worklist's URL.
type queue string

func queueFor(filters url.Values) queue {
	kept := url.Values{"tab": {cmp.Or(filters.Get("tab"), string(review.NeedsReview))}}
	for _, name := range []string{"q", "biomarker", "model", "decision", "from", "to", "report", "passed", "sort", "page"} {
		if value := filters.Get(name); value != "" {
			kept.Set(name, value)
		}
	}
	if len(kept) == 1 {
		return queue(kept.Get("tab"))
	}
	return queue(kept.Encode())
}

// queueOf is the list that was asked for, or else the tab that the case waits in.
func queueOf(asked string, c record.Case) queue {
	filters := queue(asked).filters()
	if _, err := parseWorklistQuery(filters, access.User{}); asked != "" && err == nil {
		return queueFor(filters)
	}
	if c.AwaitingSpotCheck { // flagged or not, since the choice would show which
		return queue(review.SpotChecks)
	}
	return queue(review.NeedsReview)
}

func (q queue) filters() url.Values {
	if !strings.Contains(string(q), "=") {
		return url.Values{"tab": {string(q)}}
	}
	filters, _ := url.ParseQuery(string(q)) // what cannot be read is left out
	return filters
}

// Path is the list's own address.
func (q queue) Path() string { return "/?" + q.filters().Encode() }

// casePath is the address of a case that is opened from the list.
func (q queue) casePath(id int64) string {
	return casePath(id) + "?queue=" + url.QueryEscape(string(q))
}

// nextCase returns the case that follows one in a list, or 0. Ask before the case
// is changed, since a review may move it to another place in the list.
func (s *Server) nextCase(c *gin.Context, from record.Case, list queue) (next int64, err error) {
	q, err := parseWorklistQuery(list.filters(), user(c))
	if err != nil {
		return 0, err
	}
	if store, ok := s.with.Store.(listStore); ok {
		next, err = store.NextInList(c.Request.Context(), q, from.ID, user(c).Name)
	} else {
		next, err = s.with.Store.NextCase(c.Request.Context(), q.Tab, from, user(c).Name)
	}
	if errors.Is(err, record.ErrNotFound) {
		return 0, nil
	}
	return next, err
}

// goToNext opens the next case, or the list if there is none.
func (s *Server) goToNext(c *gin.Context, next int64, list queue, notice string) error {
	if next == 0 {
		return s.done(c, list.Path(), strings.TrimSpace(notice+" No other case is waiting for you."))
	}
	return s.done(c, list.casePath(next), notice)
}

func (s *Server) skipCase(c *gin.Context) error {
	k, err := s.pathCase(c)
	if err != nil {
		return err
	}
	list := queueOf(c.Query("queue"), k)
	next, err := s.nextCase(c, k, list)
	if err != nil {
		return err
	}
	return s.goToNext(c, next, list, "")
}
