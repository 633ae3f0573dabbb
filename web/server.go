// Package web serves the review workstation and the API. Pages are rendered on
// the server from embedded templates; routes.go lists every route and who may use it.
package web

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/archive"
	"carepacs/core/measuring"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/review"
	"carepacs/core/study"
	"carepacs/core/viewer"
)

// Options are a server's parts and settings.
type Options struct {
	Store    Store
	Access   *access.Service
	Reviews  *review.Service
	Pipeline Pipeline
	Viewer   *viewer.Viewer
	// Measuring and Files serve a reviewer who corrects slices here, or a file
	// elsewhere. Set both or neither.
	Measuring *measuring.Service
	Files     *measuring.Files
	// SingleSignOn is nil where there is none.
	SingleSignOn SingleSignOn
	// Studies is nil where no peer answers queries.
	Studies archive.StudyFinder
	// Ready returns nil while DICOM is accepted and the database answers.
	Ready func(context.Context) error
	// STOW and Upload take files in. They learn who is calling from [Sender].
	STOW, Upload http.Handler
	Oversight    Oversight

	// PublicURL, where set, is the address that users open, which may be a proxy's.
	PublicURL  string
	ViewerLink review.LinkPattern
	// SealKey is a secret that all nodes share. Without it, this node generates
	// its own.
	SealKey string
	Version string
	Log     *slog.Logger
}

// Store is what pages read and record directly.
type Store interface {
	Audit(ctx context.Context, e record.Entry) error
	HasAccounts(ctx context.Context) (bool, error)
	Case(ctx context.Context, id int64) (record.Case, error)

	Worklist(ctx context.Context, q review.Query) (review.Page, error)
	TabCounts(ctx context.Context) (review.Counts, error)
	NextCase(ctx context.Context, tab review.Tab, after record.Case, user string) (int64, error)

	Enter(ctx context.Context, caseID int64, u access.User) error
	Leave(ctx context.Context, caseID int64, user string) error
	OthersIn(ctx context.Context, caseID int64, user string) ([]string, error)
}

// Pipeline lists the models, and applies users' actions to cases.
type Pipeline interface {
	Models() []pipeline.Model
	Retry(ctx context.Context, actor string, caseID int64) error
	Resend(ctx context.Context, actor string, caseID int64) error
	Retract(ctx context.Context, actor string, caseID int64, reason string) error
	Remeasure(ctx context.Context, actor string, caseID int64) error
	Attach(ctx context.Context, actor string, caseID int64, identity study.Identity) error
}

// fullPipeline is a [Pipeline] with the actions that release 0.1.0 did not have.
type fullPipeline interface {
	Dismiss(ctx context.Context, actor string, caseID int64, reason string) error
	AcceptMerge(ctx context.Context, actor string, caseID int64) error
	RetractMisfiled(ctx context.Context, actor string, caseID int64, reason string, misfiled record.Misfiling) error
}

// Server is the HTTP handler.
type Server struct {
	with      Options
	log       *slog.Logger
	engine    *gin.Engine
	table     []route
	origins   *http.CrossOriginProtection
	templates sync.Map
	sealKey   []byte
}

var quietGin sync.Once

// New returns a server.
func New(options Options) (*Server, error) {
	quietGin.Do(func() { gin.SetMode(gin.ReleaseMode) })
	options.PublicURL = strings.TrimRight(options.PublicURL, "/")
	s := &Server{with: options, log: options.Log, engine: gin.New(), origins: http.NewCrossOriginProtection(), sealKey: []byte(cmp.Or(options.SealKey, rand.Text()))}
	if options.PublicURL != "" { // a proxy may change the Host header
		if err := s.origins.AddTrustedOrigin(options.PublicURL); err != nil {
			return nil, err
		}
	}
	s.table = slices.Concat(s.routes(), s.measuringRoutes(), s.oversightRoutes())
	for _, r := range s.table {
		s.engine.Handle(r.method, r.path, s.serve(r))
	}
	s.engine.HandleMethodNotAllowed, s.engine.RedirectTrailingSlash = true, false
	s.engine.NoRoute(s.noRoute(http.StatusNotFound, "There is nothing at this address."))
	s.engine.NoMethod(s.noRoute(http.StatusMethodNotAllowed, "This address does not take that method."))
	return s, nil
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "+
		"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin") // addresses hold what was searched for
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	if r.Method == http.MethodHead && (r.URL.Path == "/healthz" || r.URL.Path == "/readyz") { // as some probes ask
		r = r.Clone(r.Context())
		r.Method = http.MethodGet
	}
	s.engine.ServeHTTP(w, r)
}

func (s *Server) secure(r *http.Request) bool {
	return r.TLS != nil || strings.HasPrefix(s.with.PublicURL, "https:")
}

// caseForm matches the address of a form on a case's page. Its group is the page's address.
var caseForm = regexp.MustCompile(`^(/cases/\d+)/[a-z-]+$`)

// noRoute returns the handler for a request that matches no route. It
// authenticates the caller first.
func (s *Server) noRoute(status int, detail string) gin.HandlerFunc {
	return func(c *gin.Context) {
		r := route{who: anyone, handle: func(*gin.Context) error { return refuse(status, "%s", detail) }}
		// After a refused form, the browser shows the form's URL, and may later
		// open it with GET. Redirect that to the case.
		if form := caseForm.FindStringSubmatch(c.Request.URL.Path); form != nil && status == http.StatusMethodNotAllowed && c.Request.Method == http.MethodGet {
			r.handle = func(c *gin.Context) error { return s.done(c, form[1], "") }
		}
		if slices.ContainsFunc([]string{"/api", "/dicom-web", "/metrics"}, func(prefix string) bool {
			return strings.HasPrefix(c.Request.URL.Path, prefix)
		}) {
			r.kind = api
		}
		s.serve(r)(c)
	}
}

func (*Server) health(c *gin.Context) error {
	c.String(http.StatusOK, "ok\n")
	return nil
}

func (s *Server) ready(c *gin.Context) error {
	ctx, cancel := context.WithTimeout(c.Request.Context(), 3*time.Second)
	defer cancel()
	if s.with.Ready(ctx) != nil { // the cause is in the log, and not for strangers
		c.String(http.StatusServiceUnavailable, "not ready\n")
	} else {
		c.String(http.StatusOK, "ready\n")
	}
	return nil
}

// mount serves a route with a handler from another package.
func mount(h http.Handler) func(*gin.Context) error {
	return func(c *gin.Context) error {
		h.ServeHTTP(c.Writer, c.Request)
		return nil
	}
}
