package web

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"carepacs/core/access"
	"carepacs/core/study"
	"carepacs/internal/rig/validators"
)

func samePatient(date string) func(*study.Identity) {
	return func(who *study.Identity) {
		who.PatientName, who.PatientID, who.PatientBirthDate, who.PatientSex, who.StudyDate = "Same^Patient", "P1", "19700101", "F", date
	}
}

// Two sites differ only in what the model made of their spot checks, so whatever differs between their pages is a leak.
func TestNothingThatAReviewerSeesDependsOnASpotChecksResult(t *testing.T) {
	varying := regexp.MustCompile(`(content|data-shown|data-seal|name="csrf" value)="[^"]*"|\d\d:\d\d(:\d\d)?|data-stamp="[^"]*"`)
	paths := []string{
		"/", "/?tab=spot-checks", "/?tab=decided", "/?tab=all", "/worklist?tab=all", "/?sort=nearest", "/?tab=all&sort=nearest", "/?tab=spot-checks&sort=nearest",
		"/?tab=all&decision=review", "/?tab=all&decision=below", "/?tab=all&decision=above", "/cases/2", "/cases/3", "/cases/2?correction=2",
		"/cases/1", "/cases/2/next", "/cases/1/next?queue=review", "/cases/2/next?queue=all", "/cases/2/sides",
	}
	seen := func(second, third float64) (pages []string) {
		s := newSite(t, 1)
		s.add(1, flagged, samePatient("20260101"))
		s.add(2, second, samePatient("20260201"))
		s.add(3, third, samePatient("20260301"))
		other := s.as("other", access.Reviewer)
		other.post("/cases/1/review", other.get("/cases/1").hidden(), "ratio", "0.3").want(http.StatusSeeOther, "/cases/1")
		v := s.as("one", access.Reviewer, access.Admin)
		for _, path := range paths {
			a := v.get(path)
			pages = append(pages, varying.ReplaceAllString(a.Header().Get("Location")+a.Body.String(), ""))
		}
		v.get("/cases/2").want(http.StatusOK, "This is a blind spot check")
		v.get("/cases/1").want(http.StatusOK, "Hidden until it is measured")
		if got := v.get("/").cases(); got != "1 2 3" {
			t.Errorf("the cases that need review are %s, and a flagged spot check must be among them", got)
		}
		s.as("auditor", access.Auditor).get("/?tab=all").want(http.StatusOK, "The interval is clear of the threshold")
		return pages
	}
	first, second := seen(flagged, clearlyAbove), seen(clearlyBelow, flagged)
	for i, path := range paths {
		a, b := strings.Split(first[i], "\n"), strings.Split(second[i], "\n")
		for line := range min(len(a), len(b)) {
			if a[line] != b[line] {
				t.Errorf("%s gives the result away:\n%s\n%s", path, a[line], b[line])
				break
			}
		}
	}
}

func TestAFlaggedSpotCheckIsMeasuredBlindAndThenSigned(t *testing.T) {
	s := newSite(t, 1)
	s.add(1, flagged)
	v := s.as("one", access.Reviewer)
	v.get("/").want(http.StatusOK, "Hidden until it is measured")
	page := v.get("/cases/1")
	if page.find(`name="(verdict)"`) != "" {
		t.Error("a verdict is offered while the result's warnings are hidden")
	}
	v.post("/cases/1/review", page.hidden(), "numerator_ml", "10 mL", "denominator_ml", "30 cc").want(http.StatusSeeOther, "/cases/1")
	form := v.get("/cases/1").want(http.StatusOK, "The interval crosses the threshold", `name="verdict"`, `name="numerator_ml" value="10"`).hidden()
	v.post("/cases/1/review", form, "verdict", "above", "numerator_ml", "10", "denominator_ml", "30").want(http.StatusSeeOther)
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "above", "ratio", "0.4", "images", "unseen").want(http.StatusSeeOther)
	s.wantSQL(`SELECT detail || ';' FROM audit_entries WHERE action = 'review' ORDER BY sequence`,
		"measured 0.333333, blind; signed above, measured 0.333333, blind; signed above, measured 0.4, without source images, amends review 2;")

	for id, want := range map[int64]string{2: "10 30 TYPED BLIND phantom", 3: "TYPED NOTBLIND NOTSHOWN phantom"} {
		document, err := s.store.Document(t.Context(), id)
		s.check(err)
		var got []string
		report := validators.DSRDump(t, document.Content)
		for _, code := range []string{"EXPERTNUM", "EXPERTDEN", "EXPERTMETHOD", "EXPERTBLINDING", "EXPERTIMAGES", "MODEL"} {
			got = append(got, report.Values(code)...)
		}
		if !strings.HasPrefix(strings.Join(got, " "), want) {
			t.Errorf("report %d says %q, want %q", id, got, want)
		}
	}
}

func TestAMeasurementIsNotBlindOnceTheResultMayHaveBeenSeen(t *testing.T) {
	for name, test := range map[string]struct {
		before func(s *site, v visitor)
		blind  string
	}{
		"only blind pages":          {func(_ *site, v visitor) { v.get("/?tab=all"); v.get("/cases/1") }, "true"},
		"the page that attaches it": {func(s *site, _ visitor) { s.as("one", access.Admin).get("/cases/1/attach").want(http.StatusOK) }, "true"},
		"someone else asked for it": {func(s *site, v visitor) {
			s.as("two", access.Reviewer).post("/cases/1/unblind", nil).want(http.StatusSeeOther)
			v.get("/cases/1").want(http.StatusOK, "blind spot check")
		}, "true"},
		"asked for": {func(_ *site, v visitor) {
			v.post("/cases/1/unblind", nil).want(http.StatusSeeOther, "/cases/1")
			v.get("/cases/1").want(http.StatusOK, "The interval crosses the threshold", `name="verdict"`)
		}, "false"},
		"an audit query": {func(_ *site, v visitor) { v.get("/audit").want(http.StatusOK) }, "false"},
		"the worklist, in another role or an earlier release": {func(s *site, _ visitor) { s.as("one", access.Auditor).get("/") }, "false"},
		"passed on by someone who saw it": {func(s *site, _ visitor) {
			two := s.as("two", access.Reviewer)
			two.post("/cases/1/unblind", nil)
			two.post("/cases/1/pass", two.get("/cases/1").hidden(), "to", "sso:one", "note", "The model says 0.25.").want(http.StatusSeeOther)
		}, "false"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 1)
			s.add(1, flagged)
			v := s.as("one", access.Reviewer, access.Auditor)
			test.before(s, v)
			v.post("/cases/1/review", v.get("/cases/1").hidden(), "ratio", "0.3").want(http.StatusSeeOther)
			s.wantSQL(`SELECT coalesce(content->>'blind', 'false') FROM reviews`, test.blind)
		})
	}
}

func TestASecondSegmentationOfTheScanDoesNotGiveASpotCheckAway(t *testing.T) {
	s := newSite(t, 1)
	first := s.add(1, clearlyBelow)
	second := phantomOf(2, clearlyAbove)
	second.Object.Identity, second.Object.SourceSeriesUID = first.Identity, first.Prediction().Object.SourceSeriesUID
	s.receive(second)
	ratio := s.sql(`SELECT round(ratio::numeric, 3)::text FROM results WHERE id = 1`)
	s.as("auditor", access.Auditor).get("/cases/2").want(http.StatusOK, "case 1 gives "+ratio)
	v := s.as("one", access.Reviewer)
	v.post("/cases/2/unblind", nil)
	if page := v.get("/cases/2").want(http.StatusOK, `id="scan"`, "Hidden until it is measured"); page.find(`[> ](`+regexp.QuoteMeta(ratio)+`)[< ]`) != "" {
		t.Errorf("the page of case 2 shows the ratio of case 1, %s", ratio)
	}
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "ratio", "0.1").want(http.StatusSeeOther)
	s.wantSQL(`SELECT coalesce(content->>'blind', 'false') FROM reviews`, "false")
}

// Only a flagged case has a webhook call, so a refused one would tell a reviewer what the model decided.
func TestARefusedWebhookCallDoesNotGiveASpotCheckAway(t *testing.T) {
	const notice, refused = "A peer has refused a report", "/?tab=all&report=failing"
	s := newSite(t, 1)
	s.add(1, flagged)
	s.add(2, clearlyBelow)
	s.sql(`WITH call AS (
			INSERT INTO documents (case_id, result_id, kind, study_uid, series_uid, class_uid, sop_uid, number, created_at, content)
			VALUES (1, 1, 'flag', '', '', '', 'call', 1, now(), '{}') RETURNING id)
		INSERT INTO deliveries (document_id, peer, status, cause, updated_at) SELECT id, 'webhook', 'failing', 'HTTP 400', now() FROM call`)
	v := s.as("one", access.Reviewer)
	wantListed := func(v visitor, want string) {
		t.Helper()
		if got := v.get(refused).cases(); got != want {
			t.Errorf("the cases with a refused report are %q, want %q", got, want)
		}
		if got := strings.Contains(v.get("/").Body.String(), notice); got != (want != "") {
			t.Errorf("the worklist has its notice: %t, though the cases to show are %q", got, want)
		}
	}
	wantListed(v, "")
	for _, path := range []string{"/?tab=all", "/cases/1"} {
		if mark := v.get(path).find(`(Failing|Resend|webhook)`); mark != "" {
			t.Errorf("%s says %q", path, mark)
		}
	}
	wantListed(s.as("admin", access.Admin), "1")

	// Every case has a report, so a refused report is still shown. So is the call, once the case is measured.
	s.sql(`INSERT INTO deliveries (document_id, peer, status, cause, updated_at) VALUES (2, 'pacs', 'failing', 'no such class', now())`)
	wantListed(v, "2")
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "ratio", "0.3").want(http.StatusSeeOther)
	wantListed(v, "1 2")
}
