package web

import (
	"bytes"
	"context"
	"errors"
	"html"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/adapters/dicom"
	"carepacs/adapters/export"
	"carepacs/adapters/password"
	"carepacs/adapters/scratch"
	"carepacs/adapters/seg"
	"carepacs/adapters/sr"
	"carepacs/adapters/stored"
	"carepacs/configs"
	"carepacs/core/access"
	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/intake"
	"carepacs/core/measure"
	"carepacs/core/measuring"
	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/review"
	"carepacs/core/study"
	"carepacs/core/sums"
	"carepacs/core/viewer"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/pg"
	"carepacs/storage/blob"
	"carepacs/storage/postgres"
)

// A site is a server on real Postgres, with a real pipeline whose jobs run when a test says so.
type site struct {
	*Server
	tb       testing.TB
	store    *postgres.Store
	pipeline *pipeline.Pipeline
	queue    *heldJobs
	blobs    *blob.Disk
	files    *stored.Files
	logged   bytes.Buffer
	// pacs is what a look-up finds.
	pacs listedStudies
}

type heldJobs struct {
	*postgres.Store
	mu   sync.Mutex
	jobs []record.Job
}

func (q *heldJobs) Enqueue(_ context.Context, job record.Job) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.jobs = append(q.jobs, job)
	return nil
}

type listedStudies []study.Identity

func (l *listedStudies) FindStudies(context.Context, string, string) ([]study.Identity, error) {
	return *l, nil
}

// nearReader reads files in this process.
type nearReader struct {
	pipeline.Reader
	files *stored.Files
}

func (r nearReader) Describe(ctx context.Context, input record.Input) (d pipeline.Description, err error) {
	source, err := r.files.Open(ctx, []record.Input{input})
	if errors.Is(err, record.ErrExpired) {
		return d, err
	} else if err != nil {
		return d, &record.UnreadableError{Cause: err.Error()}
	}
	defer source.Close()
	d.Header = *source.Header()
	d.Fingerprint, err = voxel.Fingerprint(ctx, source)
	return d, err
}

func (r nearReader) Sum(ctx context.Context, inputs []record.Input, p profile.Profile, o sums.Options) (reading pipeline.Reading, err error) {
	source, err := r.files.Open(ctx, inputs)
	if err != nil {
		return reading, err
	}
	defer source.Close()
	reading.Evidence, reading.StudyUID = report.NewEvidence(p, source.Header()), source.Header().Object.Identity.StudyUID
	reading.Totals, err = sums.Of(ctx, source, p, o)
	return reading, err
}

type unobserved struct{}

func (unobserved) Received(intake.Channel)                          {}
func (unobserved) Failed(string)                                    {}
func (unobserved) Decided(string, decision.Decision, time.Duration) {}
func (unobserved) Delivered(string, time.Duration)                  {}

var phantomSettings = sync.OnceValues(func() (s measure.Settings, err error) {
	if s.Profile, err = configs.LoadProfile(phantom.Profile, nil); err == nil {
		s.Calibration, err = phantom.Calibrate(context.Background(), 30, 0)
	}
	return s, err
})

func newSite(tb testing.TB, spotCheckShare float64, changes ...func(*Options)) *site {
	s := &site{tb: tb, store: pg.Store(tb)}
	s.queue = &heldJobs{Store: s.store}
	blobs, err := blob.OpenDisk(tb.TempDir())
	s.check(err)
	settings, err := phantomSettings()
	s.check(err)
	reader, log := nearReader{files: &stored.Files{Blobs: blobs}}, slog.New(slog.NewTextHandler(&s.logged, nil))
	s.pipeline, err = pipeline.New(tb.Context(), pipeline.Options{
		Store: s.queue, Blobs: blobs, Reader: reader, Studies: &s.pacs, Encode: sr.Encode, DefaultClassUID: dicom.EnhancedSRStorage,
		Models:       []pipeline.Model{{Name: "phantom", Match: pipeline.Traits{AlgorithmName: phantom.ModelName}, Settings: settings}},
		MaxFileBytes: 1 << 30, SpotCheckShare: spotCheckShare, DriftAlarmLevel: 1e9, Software: "test", Observer: unobserved{}, Logger: log,
	})
	s.check(err)
	accept := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, Sender(r)) })
	options := Options{
		Store: s.store, Access: access.New(s.store, password.NewHasher(), time.Hour, 12*time.Hour), Pipeline: s.pipeline, Studies: &s.pacs,
		Reviews: &review.Service{Store: s.store, Publisher: s.pipeline, Summer: reader}, Ready: s.store.Ping, STOW: accept, Upload: accept, Log: log,
		Viewer: viewer.New(tb.Context(), viewer.Options{
			Store: s.store, Files: reader.files, CacheBytes: 1 << 30, NewScratch: func() (viewer.Scratch, error) { return scratch.File("") },
		}),
		Oversight: Oversight{
			Results: audit.Results{Store: s.store}, Evidence: s.store, Patients: audit.Patients{Store: s.store, Attach: s.pipeline.Attach},
			Quality: &quality.Service{Store: s.store}, Formats: []audit.Format{export.CSV()}, Observation: func(r *audit.Row) any { return r },
			Metrics: http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}),
		},
	}
	s.blobs, s.files = blobs, reader.files
	options.Measuring = &measuring.Service{Store: s.store, Viewer: options.Viewer}
	options.Files = &measuring.Files{Store: s.store, Blobs: blobs, Reader: reader, Open: reader.files.Bytes, MaxFileBytes: 1 << 30}
	for _, change := range changes {
		change(&options)
	}
	s.Server, err = New(options)
	s.check(err)
	return s
}

func (s *site) check(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}

func (s *site) settle() {
	s.tb.Helper()
	for ; len(s.queue.jobs) > 0; s.queue.jobs = s.queue.jobs[1:] {
		s.check(s.pipeline.Work(s.tb.Context(), s.queue.jobs[0]))
	}
}

// receive takes a segmentation through to its case. Cases are numbered from 1.
func (s *site) receive(segmentation seg.Segmentation) {
	s.tb.Helper()
	file, err := seg.Encode(segmentation)
	s.check(err)
	_, err = s.pipeline.Receive(s.tb.Context(), bytes.NewReader(file), intake.Origin{Channel: intake.CStore, Sender: "pacs"})
	s.check(err)
	s.settle()
}

// Ratios that phantoms are decided by.
const flagged, clearlyBelow, clearlyAbove = 0.25, 0.05, 0.55

func (s *site) add(seed uint64, ratio float64, changes ...func(*study.Identity)) *phantom.Phantom {
	s.tb.Helper()
	p := phantom.New(phantom.Options{Seed: seed, Ratio: ratio, Exact: true})
	for _, change := range changes {
		change(&p.Identity)
	}
	s.receive(p.Prediction())
	return p
}

// sql returns a query's first column, with its rows joined by spaces.
func (s *site) sql(query string) string {
	s.tb.Helper()
	rows, err := s.store.Pool().Query(s.tb.Context(), query)
	s.check(err)
	values, err := pgx.CollectRows(rows, pgx.RowTo[string])
	s.check(err)
	return strings.Join(values, " ")
}

func (s *site) wantSQL(query, want string) {
	s.tb.Helper()
	if got := s.sql(query); got != want {
		s.tb.Errorf("%s\n gives %q, want %q", query, got, want)
	}
}

// A visitor sends the same headers with each request.
type visitor struct {
	*site
	header http.Header
}

func (s *site) stranger() visitor { return visitor{s, http.Header{}} }

// as starts a session for "sso:NAME".
func (s *site) as(name string, roles ...access.Role) visitor {
	secret, err := s.with.Access.Admit(s.tb.Context(), access.User{Name: name, FullName: "Test^" + name, Roles: roles}, name, "a test")
	s.check(err)
	return s.withSession(secret)
}

func (s *site) withSession(secret string) visitor {
	return s.stranger().sending("Cookie", sessionCookie+"="+secret).sending(formTokenHeader, access.FormToken(secret))
}

func (v visitor) sending(name, value string) visitor {
	v.header = v.header.Clone()
	v.header.Set(name, value)
	return v
}

type answer struct {
	*httptest.ResponseRecorder
	tb      testing.TB
	request string
}

func (v visitor) do(method, path string, form url.Values) answer {
	request := httptest.NewRequest(method, path, strings.NewReader(form.Encode()))
	request.Header = v.sending("Content-Type", "application/x-www-form-urlencoded").header
	a := answer{httptest.NewRecorder(), v.tb, method + " " + path}
	v.ServeHTTP(a, request)
	return a
}

func (v visitor) get(path string) answer { return v.do(http.MethodGet, path, nil) }

// post sends a form, with fields replaced by pairs of a name and a value.
func (v visitor) post(path string, form url.Values, pairs ...string) answer {
	form, _ = url.ParseQuery(form.Encode())
	for i := 0; i < len(pairs); i += 2 {
		form.Set(pairs[i], pairs[i+1])
	}
	return v.do(http.MethodPost, path, form)
}

// want checks the status, and that the text or the Location has each of some words.
func (a answer) want(status int, words ...string) answer {
	a.tb.Helper()
	text := a.Header().Get("Location") + "\n" + html.UnescapeString(a.Body.String())
	if a.Code != status {
		a.tb.Fatalf("%s: status %d, want %d\n%s", a.request, a.Code, status, regexp.MustCompile(`(<[^>]*>|\s)+`).ReplaceAllString(text, " "))
	}
	for _, word := range words {
		if !strings.Contains(text, word) {
			a.tb.Errorf("%s: the answer lacks %q", a.request, word)
		}
	}
	return a
}

// hidden returns a page's hidden fields, as a browser would send them back.
func (a answer) hidden() url.Values {
	form := url.Values{}
	for _, field := range regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(a.Body.String(), -1) {
		form.Set(field[1], html.UnescapeString(field[2]))
	}
	return form
}

// find returns the first group of each match, joined by spaces.
func (a answer) find(pattern string) string {
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(a.Body.String(), -1) {
		found = append(found, html.UnescapeString(match[1]))
	}
	return strings.Join(found, " ")
}

func (a answer) cookie(name string) *http.Cookie {
	for _, line := range a.Header().Values("Set-Cookie") {
		if cookie, err := http.ParseSetCookie(line); err == nil && cookie.Name == name {
			return cookie
		}
	}
	a.tb.Fatalf("%s sets no cookie %s", a.request, name)
	return nil
}
