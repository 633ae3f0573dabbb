package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/seg"
	"carepacs/core/access"
	"carepacs/core/audit"
	"carepacs/core/record"
	"carepacs/core/sampling"
	"carepacs/internal/phantom"
)

func (v visitor) send(method, path string, body []byte) answer {
	request := httptest.NewRequest(method, path, bytes.NewReader(body))
	request.Header = v.header.Clone()
	a := answer{httptest.NewRecorder(), v.tb, method + " " + path}
	v.ServeHTTP(a, request)
	return a
}

// A tracer measures case 1 from one browser window.
type tracer struct {
	visitor
	window string
	state  tracingState
}

func (t *tracer) read(a answer) *tracer {
	t.tb.Helper()
	t.state = tracingState{}
	t.check(json.Unmarshal(a.want(http.StatusOK).Body.Bytes(), &t.state))
	return t
}

func (v visitor) beginTracing(window string) *tracer {
	v.tb.Helper()
	return (&tracer{visitor: v, window: window}).read(v.post("/cases/1/measurement", nil, "series", "none"))
}

func (t *tracer) path(rest string) string {
	return "/cases/1/measurement/" + rest + "?" + url.Values{"revision": {t.state.Revision}, "window": {t.window}}.Encode()
}

// put confirms a slice with so many pixels of necrosis among 100 of tumour, or an empty one given -1.
func (t *tracer) put(index, necrosis int) answer {
	pixels := t.state.Grid.Columns * t.state.Grid.Rows
	slice := sampling.Slice{Runs: []int{0, pixels}, Confirmed: true}
	if necrosis >= 0 {
		slice.Runs = []int{1, necrosis, 2, 100 - necrosis, 0, pixels - 100}
	}
	body, err := json.Marshal(slice)
	t.check(err)
	return t.send(http.MethodPut, t.path(fmt.Sprint("slices/", index)), body)
}

// finish confirms the slices that are asked for now with tumour, and those that this adds as empty.
func (t *tracer) finish(necrosis int) *tracer {
	t.tb.Helper()
	first := t.state.Asked
	for _, index := range first {
		t.read(t.put(index, necrosis))
	}
	for _, index := range t.state.Asked {
		if !slices.Contains(first, index) {
			t.read(t.put(index, -1))
		}
	}
	return t
}

// withEmptyEnds puts a faint trace in two corners of a prediction, since a SEG's grid runs only from its first stored slice to its last.
func withEmptyEnds(p *phantom.Phantom) *phantom.Phantom {
	oedema := p.Prediction().Segments[1].Values
	oedema[0], oedema[len(oedema)-1] = 1, 1
	return p
}

func newSiteToMeasure(t *testing.T, spotCheckShare float64) (*site, *phantom.Phantom) {
	s, p := newSite(t, spotCheckShare), phantom.New(phantom.Options{Seed: 1, Ratio: flagged, RadiusMM: 30, Exact: true, Size: 96})
	s.receive(withEmptyEnds(p).Prediction())
	return s, p
}

// wantEvidence checks what `audit verify` and `audit replay` find.
func (s *site) wantEvidence(problem string, finding audit.Finding) {
	s.tb.Helper()
	verified, err := audit.Verify(s.tb.Context(), s.store)
	s.check(err)
	if got := fmt.Sprint(verified.Problems); verified.Intact != (problem == "") || !strings.Contains(got, problem) {
		s.tb.Errorf("verifying finds %s, want %q", got, problem)
	}
	var findings []audit.Finding
	s.check(audit.Replayer{Store: s.store, Files: s.files}.Replay(s.tb.Context(), audit.Query{}, func(r audit.Replayed) error {
		findings = append(findings, r.Finding)
		return nil
	}))
	if !slices.Contains(findings, finding) || problem == "" && len(slices.Compact(findings)) > 1 {
		s.tb.Errorf("replaying finds %v, want %s", findings, finding)
	}
}

func TestCorrectedSlicesAreRecordedVerifiedReplayedAndErased(t *testing.T) {
	s, _ := newSiteToMeasure(t, 0)
	one, two := s.as("one", access.Reviewer), s.as("two", access.Reviewer)
	tracing := one.beginTracing("a")
	form := one.get("/cases/1").want(http.StatusOK, fmt.Sprintf("confirmed 0 of %d slices", len(tracing.state.Asked))).hidden()
	one.post("/cases/1/review", form, "verdict", "below", "draft", tracing.state.Revision).want(http.StatusUnprocessableEntity, "not confirmed yet")
	if outcome := string(tracing.finish(10).state.Outcome); !strings.Contains(outcome, "0.095 to 0.105") {
		t.Errorf("the outcome is %s", outcome)
	}
	if page := two.get("/cases/1").Body.String(); strings.Contains(page, "You measured") {
		t.Error("a colleague is offered the draft")
	}

	// What is signed is what the form showed, whatever figures come with it.
	stale := one.get("/cases/1").want(http.StatusOK, "You measured <b>0.100</b>", `value="below" data-key="B" checked`).hidden()
	tracing.read(tracing.put(tracing.state.Asked[3], 18))
	form = one.post("/cases/1/review", stale, "verdict", "below").want(http.StatusConflict, "changed in another window", "You measured <b>0.110</b>").hidden()
	one.post("/cases/1/review", form, "verdict", "above").want(http.StatusUnprocessableEntity, "would be “below”", "You measured")
	one.post("/cases/1/review", form, "verdict", "below", "ratio", "0.01").want(http.StatusSeeOther)
	s.wantEvidence("", audit.Same)

	// An amendment keeps the slices, and the draft that has been recorded is not offered as a new measurement.
	form = one.get("/cases/1").want(http.StatusOK, "Ratio 0.110", "corrected slices", "without source images", "is kept").hidden()
	one.post("/cases/1/review", form, "verdict", "below", "comment", "Checked").want(http.StatusSeeOther)
	two.post("/cases/1/review", two.get("/cases/1?sampled=no").hidden(), "verdict", "above", "ratio", "0.3").want(http.StatusSeeOther)
	s.wantSQL(`SELECT concat_ws(':', ratio, content->'sampled'->>'ratio') FROM reviews ORDER BY id`, "0.11:0.11 0.11:0.11 0.3")
	if page := one.get("/cases/1").Body.String(); strings.Contains(page, `id="offered"`) {
		t.Error("slices that a colleague has overruled are offered again")
	}
	one.get("/cases/1?sampled=yes").want(http.StatusOK, "You measured <b>0.110</b>")
	s.as("auditor", access.Auditor).get("/cases/1/reviews/2/slices").want(http.StatusOK, `"runs":[1,18,2,82,`)
	two.get("/cases/1/reviews/3/slices").want(http.StatusNotFound)

	change := func(from, to string) {
		s.sql(fmt.Sprintf(`UPDATE tracings SET content = convert_to(replace(convert_from(content, 'UTF8'), '%s', '%s'), 'UTF8') RETURNING hash`, from, to))
	}
	change("[1,18,2,82,", "[1,19,2,81,")
	s.wantEvidence("its corrected slices have been changed", audit.Different)
	two.get("/cases/1/reviews/2/slices").want(http.StatusConflict, "not those that were recorded")
	change("[1,19,2,81,", "[1,18,2,82,")
	s.sql(`UPDATE tracings SET hash = 'x' || hash RETURNING hash`)
	s.wantEvidence("its corrected slices have been removed", audit.Unreadable)
	s.sql(`UPDATE tracings SET hash = substr(hash, 2) RETURNING hash`)

	_, err := audit.Patients{Store: s.store, Blobs: s.blobs}.Erase(t.Context(), "test", audit.Whom{CaseIDs: []int64{1}}, true)
	s.check(err)
	tracing.put(tracing.state.Asked[0], 5).want(http.StatusConflict)
	s.wantSQL(`SELECT count(content)::text FROM tracings UNION ALL SELECT count(*)::text FROM tracing_drafts`, "0 0")
	s.wantEvidence("", audit.Expired)
}

func TestADraftAgainstOtherWindowsAndChangesToTheCase(t *testing.T) {
	s, p := newSiteToMeasure(t, 0)
	v := s.as("one", access.Reviewer)
	a, b := v.beginTracing("a"), v.beginTracing("b")
	lattice, first := a.state.Lattice, a.state.Asked[0]
	a.put(first, 10).want(http.StatusOK) // its answer is lost
	a.read(a.put(first, 11))
	b.put(first, 12).want(http.StatusConflict, "another window")
	a.send(http.MethodPut, a.path(fmt.Sprint("slices/", first)), []byte(`{"runs": [9, 9216]}`)).want(http.StatusConflict, "unknown label")
	a.send(http.MethodPut, a.path(fmt.Sprint("slices/", first)), []byte(`{"runs": [`)).want(http.StatusBadRequest)

	// Neither starting again nor a colleague gets other slices.
	v.do(http.MethodDelete, "/cases/1/measurement", nil).want(http.StatusNoContent)
	a.put(first, 10).want(http.StatusConflict, "discarded")
	if a = v.beginTracing("a"); !slices.Equal(a.state.Lattice, lattice) || !slices.Equal(s.as("two", access.Reviewer).beginTracing("c").state.Lattice, lattice) {
		t.Errorf("the lattice was %v, and is %v", lattice, a.state.Lattice)
	}

	// A ratio on the threshold suggests no verdict, and a repeated request halves the step only once.
	if a.finish(25); !strings.Contains(string(a.state.Outcome), "too close") || v.get("/cases/1").want(http.StatusOK, "too close").find(`(data-key="\w" checked)>\s*<span class="badge`) != "" {
		t.Errorf("the outcome is %s", a.state.Outcome)
	}
	halved := a.read(a.post(a.path("halve"), nil)).state
	if a.read(a.post(a.path("halve"), nil)); len(halved.Lattice) <= len(lattice) || halved.Outcome != "" || a.state.Revision != halved.Revision {
		t.Errorf("halving %v gives %v, and then %v", lattice, halved.Lattice, a.state.Lattice)
	}

	s.check(s.pipeline.Remeasure(t.Context(), "test", 1))
	s.settle()
	a.read(a.put(first, 20))
	moved := p.Identity
	moved.StudyUID = "1.2.3"
	s.check(s.pipeline.Attach(t.Context(), "test", 1, moved))
	s.settle()
	a.put(first, 21).want(http.StatusConflict, "has changed since you corrected")
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "below", "draft", a.state.Revision).want(http.StatusConflict, "has changed since you corrected")
	if again := v.beginTracing("a"); len(again.state.Slices) > 0 {
		t.Error("slices that were drawn in another study are offered")
	}
	s.wantSQL(reviewsSoFar, "")
}

func TestTissueOnTheLastSliceSuggestsNoVerdict(t *testing.T) {
	s, _ := newSiteToMeasure(t, 0)
	v := s.as("one", access.Reviewer)
	tracing := v.beginTracing("a")
	tracing.state.Asked = tracing.state.Lattice
	if !strings.Contains(string(tracing.finish(10).state.Outcome), "reaches the end") {
		t.Errorf("the outcome is %s", tracing.state.Outcome)
	}
	if page := v.get("/cases/1").want(http.StatusOK, "You measured", "reaches the end"); strings.Contains(page.Body.String(), `data-key="B" checked`) {
		t.Error("a verdict is suggested")
	}
}

func TestASpotCheckIsMeasuredWithoutAVerdict(t *testing.T) {
	s := newSite(t, 1)
	s.receive(withEmptyEnds(phantom.New(phantom.Options{Seed: 1, Ratio: clearlyBelow, RadiusMM: 28, Exact: true})).Prediction())
	v := s.as("one", access.Reviewer)
	v.beginTracing("a").finish(60)
	page := v.get("/cases/1").want(http.StatusOK, "You measured <b>0.600</b>")
	if strings.Contains(page.Body.String(), `data-key="A" checked`) {
		t.Error("a verdict is suggested")
	}
	v.post("/cases/1/review", page.hidden()).want(http.StatusSeeOther, "/cases/1")
	s.wantSQL(`SELECT concat_ws(':', awaiting_review, awaiting_spot_check) FROM cases`, "t:f")

	// The measurement contradicts the answer, so the case now needs a signature, which keeps the slices.
	v.post("/cases/1/review", v.get("/cases/1").want(http.StatusOK, "is kept").hidden(), "verdict", "above").want(http.StatusSeeOther)
	s.wantSQL(`SELECT concat_ws(':', verdict, content->'sampled'->>'ratio') FROM reviews ORDER BY id`, ":0.6 above:0.6")
	s.wantEvidence("", audit.Same)
}

func TestCorrectingInAnotherProgram(t *testing.T) {
	s, p := newSiteToMeasure(t, 0)
	v := s.as("one", access.Reviewer)
	encode := func(segmentation seg.Segmentation) []byte {
		file, err := seg.Encode(segmentation)
		s.check(err)
		return file
	}
	model, corrected := encode(p.Prediction()), encode(p.Truth())
	download := v.get("/cases/1/files/1").want(http.StatusOK)
	if name := download.Header().Get("Content-Disposition"); !bytes.Equal(download.Body.Bytes(), model) || !strings.Contains(name, `"case-1-model-1.dcm"`) {
		t.Errorf("%d bytes come as %s", download.Body.Len(), name)
	}
	v.get("/cases/1/files/2").want(http.StatusNotFound)
	s.wantSQL(`SELECT actor || ':' || detail FROM audit_entries WHERE action = 'download'`, "sso:one:file 1 of result 1")

	held := func(file []byte) bool {
		there, err := s.blobs.Has(t.Context(), record.Hash(file))
		s.check(err)
		return there
	}
	for words, file := range map[string][]byte{
		"the model's own file": model, "another patient": encode(phantom.New(phantom.Options{Seed: 2}).Truth()), "cannot be read": []byte("text"),
	} {
		if v.send(http.MethodPost, "/cases/1/attachments", file).want(http.StatusConflict, words); held(file) != bytes.Equal(file, model) {
			t.Errorf("%s: refusing the file has kept a stranger's, or removed the model's", words)
		}
	}
	v.get("/cases/1?attachment=1").want(http.StatusOK, "No such file was attached")
	v.get("/cases/1/scene?series=none&correction=attachment-1").want(http.StatusNotFound)
	v.send(http.MethodPost, "/cases/1/attachments", corrected).want(http.StatusOK, `"attachment":2`)

	// A file that a waiting case needs does not expire.
	expire := func() {
		_, err := s.pipeline.Expire(t.Context(), time.Now().Add(time.Hour))
		s.check(err)
	}
	expire()
	form := v.get("/cases/1?attachment=2").want(http.StatusOK, fmt.Sprintf("gives <b>%.3f", p.TrueRatio), `data-correction="attachment-2" selected`).hidden()
	v.post("/cases/1/review", form, "verdict", "above", "insist", "on").want(http.StatusSeeOther)
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "below", "insist", "on").want(http.StatusSeeOther)
	s.wantSQL(`SELECT content->'measured_from'->>'object_id' FROM reviews`, "2 2")
	v.get("/cases/1").want(http.StatusOK, `data-correction="review-2" selected`)
	v.get("/cases/1/scene?series=none&correction=review-2").want(http.StatusOK, `"doubts":[0,0,0`)
	if expire(); held(corrected) {
		t.Error("the attached file never expires")
	}

	// Erasure also removes a file that no review has used.
	v.send(http.MethodPost, "/cases/1/attachments", model[:len(model)/2]).want(http.StatusConflict)
	unused := p.Truth()
	unused.Segments = unused.Segments[:2]
	v.send(http.MethodPost, "/cases/1/attachments", encode(unused)).want(http.StatusOK)
	_, err := audit.Patients{Store: s.store, Blobs: s.blobs}.Erase(t.Context(), "test", audit.Whom{CaseIDs: []int64{1}}, true)
	if s.check(err); held(encode(unused)) {
		t.Error("an attached file outlives the erasure")
	}
}
