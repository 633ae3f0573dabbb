package web

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/decision"
	"carepacs/core/record"
	"carepacs/core/review"
)

const actionViewWorklist record.Action = "view-worklist"

const lastPage = 20_000

type option struct{ Value, Title string }

// decisionOptions are the machine's decisions, and then the expert's verdicts.
func decisionOptions() []option {
	return []option{
		{"review", "Sent to review"}, {"below", "Below"}, {"between", "Between"}, {"above", "Above"},
		{"signed-below", "Signed: below"}, {"signed-between", "Signed: between"}, {"signed-above", "Signed: above"}, {"signed-unusable", "Signed: unusable"},
	}
}

// worklistPage is the worklist's data. Its whole state is in Filters, the URL's
// query.
type worklistPage struct {
	review.Page
	Query              review.Query
	Counts             review.Counts
	Filters            url.Values
	Tabs               []review.Tab
	Models, Biomarkers []string
	Decisions          []option
	// Shown is a hash of which cases are listed. It tells a refresh whether there is a new view to record.
	Shown string
}

// Link returns the worklist's address with one value changed, and from its first page.
func (p worklistPage) Link(key string, value any) string {
	filters := url.Values{}
	for name := range p.Filters {
		if name != "page" && p.Filters.Get(name) != "" {
			filters.Set(name, p.Filters.Get(name))
		}
	}
	filters.Set(key, fmt.Sprint(value))
	return "/?" + filters.Encode()
}

// Turn returns the address of a page before or after this one.
func (p worklistPage) Turn(by int) string { return p.Link("page", p.Query.Page+by) }

// Narrowed reports whether a search or a filter is in force.
func (p worklistPage) Narrowed() bool {
	return p.Query != review.Query{Tab: p.Query.Tab, Page: p.Query.Page, Nearest: p.Query.Nearest, Blind: p.Query.Blind}
}

// Queue is this list, for the cases that are opened from it.
func (p worklistPage) Queue() queue { return queueFor(p.Filters) }

// parseWorklistQuery reads the list that a user asks for.
func parseWorklistQuery(filters url.Values, u access.User) (q review.Query, err error) {
	q = review.Query{
		Tab: review.Tab(filters.Get("tab")), Search: strings.TrimSpace(filters.Get("q")), Page: 1,
		Model: filters.Get("model"), Biomarker: filters.Get("biomarker"), Refused: filters.Get("report") == string(record.Failing),
		Nearest: filters.Get("sort") == "nearest", Blind: u.Has(access.Reviewer),
	}
	if filters.Get("sort") != "" && !q.Nearest {
		return q, refuse(http.StatusBadRequest, "The worklist has no such order.")
	}
	if filters.Get("passed") != "" {
		q.PassedTo = u.Name
	}
	if q.Tab == "" {
		q.Tab = review.NeedsReview
	} else if !slices.Contains(review.Tabs(), q.Tab) {
		return q, refuse(http.StatusBadRequest, "The worklist has no such tab.")
	}
	chosen := filters.Get("decision")
	if chosen != "" && !slices.ContainsFunc(decisionOptions(), func(o option) bool { return o.Value == chosen }) {
		return q, refuse(http.StatusBadRequest, "There is no such decision.")
	} else if verdict, signed := strings.CutPrefix(chosen, "signed-"); signed {
		q.Verdict = decision.Verdict(verdict)
	} else {
		q.Decision = decision.Decision(chosen)
	}
	if number := filters.Get("page"); number != "" {
		if q.Page, err = strconv.Atoi(number); err != nil || q.Page < 1 || q.Page > lastPage {
			return q, refuse(http.StatusBadRequest, "The page must be a number from 1 to %d.", lastPage)
		}
	}
	for key, bound := range map[string]*string{"from": &q.From, "to": &q.To} {
		if text := filters.Get(key); text != "" {
			day, err := time.Parse(time.DateOnly, text)
			if err != nil {
				return q, refuse(http.StatusBadRequest, "Write dates as 2026-12-31.")
			}
			*bound = day.Format("20060102")
		}
	}
	return q, nil
}

// loadWorklist reads a page of the worklist, and audits the view unless the
// caller has already been shown the same cases.
func (s *Server) loadWorklist(c *gin.Context, shown string) (p worklistPage, err error) {
	p = worklistPage{Filters: c.Request.URL.Query(), Tabs: review.Tabs(), Decisions: decisionOptions()}
	if p.Query, err = parseWorklistQuery(p.Filters, user(c)); err != nil {
		return p, err
	}
	if p.Page, err = s.with.Store.Worklist(c.Request.Context(), p.Query); err != nil {
		return p, err
	}
	if store, ok := s.with.Store.(listStore); ok && p.Query.Blind {
		p.Counts, err = store.ReviewerCounts(c.Request.Context(), user(c).Name)
	} else {
		p.Counts, err = s.with.Store.TabCounts(c.Request.Context())
	}
	if err != nil {
		return p, err
	}
	ids := make([]string, len(p.Rows))
	for i, row := range p.Rows {
		ids[i] = strconv.FormatInt(row.Case.ID, 10)
	}
	listed := "cases " + strings.Join(ids, ", ")
	if p.Shown = s.seal(c, listed); p.Shown == shown || len(ids) == 0 {
		return p, nil
	}
	return p, s.auditView(c, record.Entry{Action: actionViewWorklist, Detail: listed}, p.Query.Blind)
}

// auditView records a view, and whether it kept spot checks' results hidden. If
// it fails, the handler must show nothing.
func (s *Server) auditView(c *gin.Context, e record.Entry, blind bool) error {
	if e.Actor = user(c).Name; blind {
		e.Subject = review.SeenBlind
	}
	return s.with.Store.Audit(c.Request.Context(), e)
}

func (s *Server) worklistPage(c *gin.Context) error {
	p, err := s.loadWorklist(c, "")
	if err != nil {
		return err
	}
	p.Models, p.Biomarkers = []string{p.Query.Model}, []string{p.Query.Biomarker}
	for _, model := range s.with.Pipeline.Models() {
		p.Models, p.Biomarkers = append(p.Models, model.Name), append(p.Biomarkers, model.Settings.Profile.Biomarker)
	}
	p.Models, p.Biomarkers = distinct(p.Models), distinct(p.Biomarkers)
	return s.render(c, http.StatusOK, "worklist", "Worklist", p)
}

func distinct(names []string) []string {
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// refreshWorklist answers with the parts of the page that change by themselves.
func (s *Server) refreshWorklist(c *gin.Context) error {
	shown := c.Query("shown")
	filters := c.Request.URL.Query()
	filters.Del("shown")
	c.Request.URL.RawQuery = filters.Encode()
	p, err := s.loadWorklist(c, shown)
	if err != nil {
		return err
	}
	html, err := s.fragment(c, "worklist", "live", p)
	if err == nil {
		c.Data(http.StatusOK, gin.MIMEHTML+"; charset=utf-8", []byte(html))
	}
	return err
}
