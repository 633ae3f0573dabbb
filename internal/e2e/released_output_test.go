package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/release"
	"carepacs/internal/rig/service"
)

// Each command that prints JSON is run on synthetic cases, and must still print
// each field that the last release printed, with the same type.
func TestReleasedOutputFieldsRemain(t *testing.T) {
	s := newSite(t, orthanc.Options{})
	var lines []string
	add := func(name, output string) {
		t.Helper()
		for _, value := range decodeAll(t, output) {
			lines = append(lines, fieldTypes(name+" ", value)...)
		}
	}

	flagged := s.encode(phantom.New(phantom.Options{Seed: 1, Ratio: 0.25, Exact: true}).Prediction())
	file, calibration := dcmtk.File(t, flagged), s.Dir+"/made.json"
	cohort := []string{"--profile", phantom.Profile, "--manifest", s.writeCohort(20), "--json"}
	add("inspect", service.Run(t, "inspect", file, "--json"))
	add("calibrate", service.Run(t, append([]string{"calibrate", "-o", calibration}, cohort...)...))
	add("evaluate", service.Run(t, append([]string{"evaluate", "--splits", "3"}, cohort...)...))
	add("measure", service.Run(t, "measure", file, "--profile", phantom.Profile, "--calibration", calibration, "--debias", "--json"))

	calls := make(chan []byte, 16)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a body that is cut short fails to decode
		calls <- body
	}))
	defer hook.Close()
	s.configure(sitePeers + siteModel + fmt.Sprintf("oversight: {spot_check_share: 0}\nwebhook: {url: %q, secret: a-synthetic-secret}", hook.URL)).Start()
	s.pacs.Add(flagged)
	s.storescu(flagged)
	s.settled(1)
	s.storescu(s.encode(sitePhantom(2).Prediction()))
	unmatched := sitePhantom(3).Prediction()
	unmatched.Model.Name = "another-model"
	s.storescu(s.encode(unmatched))
	s.settled(2)
	await.Until(t, "the webhook's call", func() bool { return len(calls) > 0 })
	add("webhook", string(<-calls))

	s.Run("user", "add", "someone", "--role", "reviewer", "--generate")
	token := s.submitterToken()
	for _, command := range []string{
		"audit --json", "audit --fhir", "audit what-if --json --threshold 0.9", "audit log --json", "audit verify --json", "audit replay --json",
		"audit quality --json", "cases --json", "doctor --json", "user list --json", "token list --json", "pull --json --from 1990-01-01",
	} {
		add(command, s.Try(strings.Fields(command)...).Stdout) // the record shows if a command has printed too little
	}
	header, _, _ := strings.Cut(s.Run("audit", "--csv"), "\n")
	for i, column := range strings.Split(strings.Trim(header, "\ufeff\r"), ",") {
		lines = append(lines, fmt.Sprintf("audit --csv column %02d is %s", i+1, column))
	}
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (carepacs_\w+) (\w+)`).FindAllStringSubmatch(s.getWithToken("/metrics", token), -1) {
		lines = append(lines, "metric "+match[1]+" is "+match[2])
	}
	release.Keeps(t, "output", lines)
}

// writeCohort writes synthetic predictions and truths, and returns the path of their manifest.
func (s *site) writeCohort(cases uint64) string {
	manifest := "case,prediction,truth\n"
	for i := range cases {
		p := phantom.New(phantom.Options{Seed: 1<<40 + i})
		manifest += fmt.Sprintf("%d,%s,%s\n", i, dcmtk.File(s.t, s.encode(p.Prediction())), dcmtk.File(s.t, s.encode(p.Truth())))
	}
	return s.WriteFile("cohort.csv", []byte(manifest))
}

// getWithToken returns the body of a reply, which must have the status 200.
func (s *site) getWithToken(path, token string) string {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.URL+path, nil)
	s.check(err)
	request.Header.Set("Authorization", "Bearer "+token)
	reply, err := s.Client.Do(request)
	s.check(err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if s.check(err); reply.StatusCode != http.StatusOK {
		s.t.Fatalf("%s answered %s: %s", path, reply.Status, body)
	}
	return string(body)
}

func decodeAll(t *testing.T, output string) (values []any) {
	t.Helper()
	for decoder := json.NewDecoder(strings.NewReader(output)); ; {
		var value any
		if err := decoder.Decode(&value); errors.Is(err, io.EOF) {
			return values
		} else if err != nil {
			t.Fatalf("%v in:\n%.1000s", err, output)
		}
		values = append(values, value)
	}
}

// fieldTypes lists the path of each field below a JSON value, and the type of each that is not null.
func fieldTypes(path string, value any) (lines []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, field := range value {
			lines = append(append(lines, path+"."+key), fieldTypes(path+"."+key, field)...)
		}
	case []any:
		lines = append(lines, path+" is array")
		for _, item := range value {
			lines = append(lines, fieldTypes(path+"[]", item)...)
		}
	case string:
		lines = append(lines, path+" is string")
	case float64:
		lines = append(lines, path+" is number")
	case bool:
		lines = append(lines, path+" is boolean")
	}
	return lines
}
