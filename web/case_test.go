package web

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"carepacs/core/access"
	"carepacs/core/study"
	"carepacs/internal/phantom"
)

const reviewsSoFar = `SELECT concat_ws(':', id, reviewer, verdict, ratio, amends) FROM reviews ORDER BY id`

func TestSigningMovesOnAndAmendingAddsARecord(t *testing.T) {
	s := newSite(t, 0)
	for seed := range uint64(3) {
		s.add(seed+1, flagged)
	}
	one, two := s.as("one", access.Reviewer), s.as("two", access.Reviewer)
	two.post("/cases/2/presence", nil).want(http.StatusOK)
	one.get("/").want(http.StatusOK, "Open by Test, two")
	one.get("/cases/2").want(http.StatusOK, "Also open by Test, two")

	form := one.get("/cases/1").want(http.StatusOK, "The interval crosses the threshold of 0.25", "at least 68%", "of the 30 calibration cases").hidden()
	one.post("/cases/1/review", form).want(http.StatusUnprocessableEntity, "Choose a verdict")
	one.post("/cases/1/review", form, "verdict", "between").want(http.StatusUnprocessableEntity)
	one.post("/cases/1/review", form, "verdict", "above", "ratio", "31", "comment", "kept </textarea>").want(http.StatusUnprocessableEntity, "from 0 to 1", "kept </textarea></textarea>")
	one.post("/cases/1/review", form, "verdict", "above", "ratio", "0.2").want(http.StatusUnprocessableEntity, "would be “below”", `name="insist"`)
	s.wantSQL(reviewsSoFar, "")
	one.post("/cases/1/review", form, "verdict", "above", "ratio", "0.2", "insist", "on").want(http.StatusSeeOther, "/cases/3") // past the one that is open

	form = two.get("/cases/1").want(http.StatusOK, "Amend the review", `name="ratio" value="0.2"`).hidden()
	two.post("/cases/1/review", form, "verdict", "below", "numerator_ml", "10", "denominator_ml", "80").want(http.StatusSeeOther, "/cases/1")
	s.wantSQL(reviewsSoFar, "1:sso:one:above:0.2 2:sso:two:below:0.125:1")
	s.wantSQL(`SELECT concat_ws(':', kind, number, review_id) FROM documents WHERE case_id = 1 ORDER BY id`, "preliminary:1 verified:2:1 verified:3:2")
	one.get("/cases/1").want(http.StatusOK, "Amended since")

	one.get("/cases/3/next").want(http.StatusSeeOther, "/?tab=review")
	two.do(http.MethodDelete, "/cases/2/presence", nil).want(http.StatusNoContent)
	one.get("/cases/3/next").want(http.StatusSeeOther, "/cases/2")
}

func TestAnyNameAndCommentCanBeSigned(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, flagged)
	v := s.as(`a\b^^^^^^===<i>`+strings.Repeat("山", 70), access.Reviewer) // single sign-on gives what it likes
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "unusable", "comment", strings.Repeat("é", 2001)).want(http.StatusUnprocessableEntity, "over 2000")
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "unusable", "comment", " <b>one\\\x00\xff\r\ntwo\t3 ").want(http.StatusSeeOther)
	s.wantSQL(`SELECT content->>'comment' FROM reviews`, "<b>one\\\uFFFD\ntwo 3")
	s.wantSQL(`SELECT kind FROM documents ORDER BY id`, "preliminary verified")
	if markup := v.get("/cases/1").find(`(<b>one|<i>山)`); markup != "" {
		t.Errorf("%s did not stay text", markup)
	}
}

func TestOfSeveralWhoSignAtOnceOneIsTaken(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, flagged)
	var taken, told atomic.Int32
	var signing sync.WaitGroup
	start := make(chan struct{})
	for i := range 6 {
		v := s.as(fmt.Sprint("reviewer", i), access.Reviewer)
		form := v.get("/cases/1").hidden()
		signing.Go(func() {
			<-start
			if a := v.post("/cases/1/review", form, "verdict", "above"); a.Code == http.StatusSeeOther {
				taken.Add(1)
			} else if a.Code == http.StatusConflict && strings.Contains(a.Body.String(), "Another review was recorded") && a.find(`( checked)`) == "" {
				told.Add(1)
			}
		})
	}
	close(start)
	signing.Wait()
	if taken.Load() != 1 || told.Load() != 5 {
		t.Errorf("%d were taken and %d told why not", taken.Load(), told.Load())
	}
	s.wantSQL(`SELECT kind FROM documents ORDER BY id`, "preliminary verified")
}

func TestAReviewOfWhatHasChangedIsRefused(t *testing.T) {
	s := newSite(t, 0)
	p := s.add(1, flagged)
	v, ctx := s.as("one", access.Reviewer), t.Context()
	page := v.get("/cases/1")
	sign := func(words string) {
		t.Helper()
		page = v.post("/cases/1/review", page.hidden(), "verdict", "above").want(http.StatusConflict, words)
	}
	stamp := page.find(`data-stamp="([^"]+)"`)
	v.post("/cases/1/presence", nil).want(http.StatusOK, stamp)
	s.check(s.pipeline.Remeasure(ctx, "test", 1))
	v.post("/cases/1/review", page.hidden(), "verdict", "above").want(http.StatusConflict, "being measured again")
	s.settle()
	if strings.Contains(v.post("/cases/1/presence", nil).Body.String(), stamp) {
		t.Error("an open page is not told of the new result")
	}
	sign("this is its new result")
	p.Identity.PatientID = "another"
	s.check(s.pipeline.Attach(ctx, "test", 1, p.Identity))
	sign("patient or study was changed")
	s.check(s.pipeline.Retract(ctx, "test", 1, "a test"))
	sign("has been retracted")
	s.wantSQL(reviewsSoFar, "")
}

func TestSpotCheckChangesNothingUnlessItContradictsTheAnswer(t *testing.T) {
	s := newSite(t, 1)
	p := s.add(1, clearlyBelow)
	s.add(2, clearlyBelow)
	s.add(3, flagged)
	s.receive(p.Truth())
	v := s.as("one", access.Reviewer)
	const standing = `SELECT concat_ws(':', state, awaiting_review, awaiting_spot_check, review_id) FROM cases ORDER BY id`

	form := v.get("/cases/2").hidden()
	v.post("/cases/2/review", form).want(http.StatusUnprocessableEntity, "Give your measurement")
	v.post("/cases/2/review", form, "correction", "4").want(http.StatusUnprocessableEntity, "no other segmentation of this patient's study")
	v.post("/cases/2/review", form, "ratio", "40%").want(http.StatusSeeOther, "/cases/2")
	v.get("/cases/2").want(http.StatusOK, "An expert measured 0.400 (above), and the answer was below.")
	v.post("/cases/3/review", v.get("/cases/3").hidden(), "ratio", "0.3").want(http.StatusSeeOther, "/cases/3") // it still needs its verdict

	v.get("/cases/1").want(http.StatusOK, "correction=4")
	v.get("/cases/1?correction=1").want(http.StatusOK, "no other segmentation")
	form = v.get("/cases/1?correction=4").want(http.StatusOK, fmt.Sprintf("gives <b>%.3f", p.TrueRatio)).hidden()
	v.post("/cases/1/review", form).want(http.StatusSeeOther, "/?tab=spot-checks")
	s.wantSQL(`SELECT round(ratio::numeric, 9) || ' from ' || (content->'measured_from'->>'object_id') FROM reviews WHERE case_id = 1`, fmt.Sprintf("%.9f from 4", p.TrueRatio))
	s.wantSQL(standing, "measured:f:f measured:t:f measured:t:f closed:f:f")
	s.wantSQL(`SELECT d.case_id || decision FROM documents d JOIN results r ON r.id = result_id ORDER BY d.id`, "1below 2below 3review 2review")
	v.get("/cases/4").want(http.StatusOK, "the expert's measurement of case 1")
}

func TestSignedSpotCheckWaitsForItsMeasurementUnlessUnusable(t *testing.T) {
	s := newSite(t, 1)
	s.add(1, flagged)
	v := s.as("one", access.Reviewer)
	for _, step := range [][3]string{{"verdict", "unusable", "false"}, {"verdict", "above", "true"}, {"ratio", "0.3", "false"}} {
		page := v.get("/cases/1")
		if step[0] == "ratio" && page.find(`name="verdict"[^>]*(required)`) != "" {
			t.Error("a browser would not send the measurement without a second verdict")
		}
		v.post("/cases/1/review", page.hidden(), step[0], step[1]).want(http.StatusSeeOther)
		s.wantSQL(`SELECT awaiting_spot_check::text FROM cases`, step[2])
	}
	s.wantSQL(`SELECT kind FROM documents ORDER BY id`, "preliminary verified verified")
}

func TestAttachTakesOnlyTheConfirmedPatient(t *testing.T) {
	s := newSite(t, 0)
	s.receive(unmatchable(1))
	v := s.as("one", access.Reviewer)
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "above").want(http.StatusSeeOther)
	s.wantSQL(`SELECT kind FROM documents`, "")

	v.get("/cases/1/attach?accession_number=A1").want(http.StatusOK, "The PACS has no such study")
	v.get("/cases/1/attach?study_uid=1.x").want(http.StatusOK, "only digits and points")
	s.pacs = listedStudies{phantom.New(phantom.Options{Seed: 2}).Identity}
	form := v.get("/cases/1/attach?accession_number=A1").want(http.StatusOK, s.pacs[0].PatientID, "This is not the patient ID").hidden()
	v.post("/cases/1/attach", form).want(http.StatusUnprocessableEntity, "Confirm that")
	s.pacs[0].PatientID = "changed meanwhile"
	form = v.post("/cases/1/attach", form, "confirmed", "on").want(http.StatusUnprocessableEntity, "no longer gives that study").hidden()
	v.post("/cases/1/attach", form, "confirmed", "on").want(http.StatusSeeOther)
	// The reviewer signed for the patient whom the file named, and this is another.
	s.wantSQL(`SELECT patient_id || ':' || kind FROM cases JOIN documents ON case_id = cases.id`, "changed meanwhile:preliminary")
	v.get("/cases/1").want(http.StatusOK, "moved to another patient or study", "The earlier verdict, which no longer stands")

	v.post("/cases/1/attach", form, "confirmed", "on").want(http.StatusForbidden, "Only an admin")
	s.as("two", access.Admin).get("/cases/1/attach").want(http.StatusOK, "Move case 1")
}

func TestHistoryHoldsOnlyThisPatient(t *testing.T) {
	s := newSite(t, 0, func(o *Options) { o.ViewerLink = "weasis://open?patient={patient_id}" })
	visit := func(date, issuer, born string) func(*study.Identity) {
		return func(who *study.Identity) {
			who.PatientID, who.StudyDate, who.IssuerOfPatientID, who.PatientBirthDate = "P 1&2", date, issuer, born
		}
	}
	s.add(1, flagged, visit("20260601", "here", "19700101"))
	s.add(2, clearlyBelow, visit("20260301", "here", "19700101"))
	s.add(3, clearlyBelow, visit("20260101", "", ""))
	s.add(4, clearlyAbove, visit("20260201", "elsewhere", "19700101"))
	s.add(5, clearlyAbove, visit("20260202", "here", "19800101"))
	s.add(6, clearlyAbove, visit("20260203", "here", "19700101"))
	s.check(s.pipeline.Retract(t.Context(), "test", 6, "a test"))
	s.add(7, clearlyAbove)
	page := s.as("one", access.Auditor).get("/cases/1").want(http.StatusOK, "The patient's results over time", `href="weasis://open?patient=P%201%262"`, "Only a reviewer can sign")
	// The patient's two other results, and then the case's own audit entries.
	if got := page.find(`<a href="/cases/(\d+)">`); got != "3 2 1 1" {
		t.Errorf("the history has the cases %s", got)
	}
}

func BenchmarkCachedSliceThroughTheServer(b *testing.B) {
	s := newSite(b, 0)
	s.receive(phantom.New(phantom.Options{Seed: 1, Size: 256}).Prediction())
	v := s.as("one", access.Reviewer).sending("Accept-Encoding", "gzip")
	path := "/cases/1/slices/10?series=none&seal=" + v.get("/cases/1").find(`data-seal="(\w+)"`)
	v.get(path).want(http.StatusOK)
	for b.Loop() {
		v.get(path)
	}
}
