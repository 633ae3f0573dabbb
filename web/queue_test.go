package web

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/core/access"
	"carepacs/core/audit"
	"carepacs/internal/phantom"
)

func phantomOf(seed uint64, ratio float64) seg.Segmentation {
	return phantom.New(phantom.Options{Seed: seed, Ratio: ratio, Exact: true}).Prediction()
}

func TestTheWorklistSortsByTheStandingRatiosNearness(t *testing.T) {
	s := newSite(t, 0)
	for i, ratio := range []float64{0.6, 0.27, 0.05, 0.25, 0.25} {
		s.add(uint64(i+1), ratio)
	}
	s.check(s.pipeline.Retract(t.Context(), "test", 5, "a test"))
	v := s.as("one", access.Reviewer)
	s.wantSQL(`SELECT case_id::text FROM results WHERE case_id < 5 ORDER BY abs(ratio - 0.25)`, strings.TrimSuffix(v.get("/?tab=all&sort=nearest").cases(), " 5"))
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "above", "ratio", "0.25").want(http.StatusSeeOther)
	if got := v.get("/?tab=decided&sort=nearest").cases(); got != "1 3" {
		t.Errorf("the decided cases are %s, and the expert's ratio of case 1 is on the threshold", got)
	}
	for query, want := range map[string]string{"decision=above": "1", "decision=below&biomarker=NTR": "3", "biomarker=TKR": ""} {
		if got := v.get("/?tab=all&sort=nearest&" + query).cases(); got != want {
			t.Errorf("%s lists %q, want %q", query, got, want)
		}
	}
	v.get("/?sort=other").want(http.StatusBadRequest)
}

func TestNextCaseAndTheWayBackKeepTheList(t *testing.T) {
	s := newSite(t, 0)
	for i, name := range []string{"O'Brien^A", "Other^B", "O’Brien^C", "OBrien^D", "O'Brien^E"} {
		s.add(uint64(i+1), []float64{0.25, 0.25, 0.24, clearlyBelow, 0.26}[i], named(name, name, "A", "20260101"))
	}
	v := s.as("one", access.Reviewer)
	for _, query := range []string{"q=obrien", "q=o'brien&sort=nearest", "q=obrien&tab=all", "q=obrien&sort=nearest&tab=all", "tab=decided"} {
		list := v.get("/?" + query)
		want := strings.Fields(list.cases())
		address := strings.Fields(list.find(`class="case" href="([^"]+)"`))[0]
		for i, id := range want {
			if !strings.HasPrefix(address, "/cases/"+id+"?") {
				t.Fatalf("%s lists %v, but step %d leads to %s", query, want, i, address)
			}
			page := v.get(address).want(http.StatusOK)
			if back := v.get(page.find(`id="back" href="([^"]+)"`)).cases(); back != list.cases() {
				t.Errorf("%s lists %v, and the way back %s", query, want, back)
			}
			address = v.get(page.find(`id="skip" class="button" href="([^"]+)"`)).Header().Get("Location")
		}
	}
	if got := v.get("/?tab=all&q=obrien").cases(); got != "1 3 5 4" {
		t.Errorf("obrien finds %s", got)
	}

	// Signing moves case 1 down the list, and the next is still the one that followed it.
	list := url.QueryEscape("q=obrien&tab=all")
	signed := v.post("/cases/1/review", v.get("/cases/1?queue="+list).hidden(), "verdict", "below").want(http.StatusSeeOther, "/cases/3?queue="+list)
	v.after(signed).get("/cases/3").want(http.StatusOK, "O'Brien, A (O'Brien^A): Case 1 is signed as below the threshold.")
	if cookies := strings.Join(signed.Header().Values("Set-Cookie"), " "); strings.Contains(cookies, "Brien") {
		t.Errorf("a cookie names the patient: %s", cookies)
	}
	if other := s.as("two", access.Submitter).after(signed).get("/upload"); strings.Contains(other.Body.String(), "Brien") {
		t.Error("another session's notice names the patient")
	}
}

// after sends the cookies that an answer has set.
func (v visitor) after(a answer) visitor {
	cookies := v.header.Get("Cookie")
	for _, name := range []string{noticeCookie, noticeCaseCookie} {
		cookies += "; " + name + "=" + a.cookie(name).Value
	}
	return v.sending("Cookie", cookies)
}

func TestPassingACaseToAColleague(t *testing.T) {
	s := newSite(t, 0)
	for seed := range uint64(3) {
		s.add(seed+1, flagged)
	}
	one, two := s.as("one", access.Reviewer), s.as("two", access.Reviewer)
	s.as("three", access.Auditor)
	page := one.get("/cases/1")
	if got := page.find(`<option value="(sso:\w+)"`); got != "sso:two" {
		t.Errorf("the colleagues are %s", got)
	}
	const note = "Mrs Doe's <b>cavity</b>?"
	one.post("/cases/1/pass", page.hidden(), "to", "sso:three").want(http.StatusSeeOther, "/cases/1")
	one.post("/cases/1/pass", page.hidden(), "to", "sso:two", "patient", "another").want(http.StatusSeeOther, "/cases/1")
	s.wantSQL(`SELECT id::text FROM handovers`, "")
	one.post("/cases/1/pass", page.hidden(), "to", "sso:two", "note", note).want(http.StatusSeeOther, "/cases/2")
	one.post("/cases/2/pass", one.get("/cases/2").hidden(), "to", "sso:two", "note", "Second.").want(http.StatusSeeOther, "/cases/3")

	one.get("/").want(http.StatusOK, "Passed to Test, two")
	one.get("/cases/3/next").want(http.StatusSeeOther, "/?tab=review")
	two.get("/").want(http.StatusOK, "2 cases have been passed to you")
	if page = two.get("/cases/1").want(http.StatusOK, "Test, one passed this case to Test, two", note); strings.Contains(page.Body.String(), note) {
		t.Error("the note did not stay text")
	}
	two.post("/cases/1/review", page.hidden(), "verdict", "above").want(http.StatusSeeOther)
	if got := two.get("/?tab=all&passed=me").cases(); got != "2" {
		t.Errorf("after case 1 is signed, the passed cases are %s", got)
	}
	two.post("/cases/2/pass", two.get("/cases/2").hidden(), "release", "yes").want(http.StatusSeeOther, "/cases/2")
	one.get("/cases/3/next").want(http.StatusSeeOther, "/cases/2")
	s.wantSQL(`SELECT actor || ' ' || detail || ';' FROM audit_entries WHERE action = 'pass' ORDER BY sequence`,
		"sso:one to sso:two; sso:one to sso:two; sso:two to any reviewer;")

	problems := func() (found string) {
		v, err := audit.Verify(t.Context(), s.store)
		s.check(err)
		for _, p := range v.Problems {
			found += p.Record + ": " + p.Cause + "\n"
		}
		return found
	}
	patients := audit.Patients{Store: s.store, Blobs: s.blobs}
	_, err := patients.Erase(t.Context(), "admin", audit.Whom{CaseIDs: []int64{1}}, true)
	s.check(err)
	s.wantSQL(`SELECT coalesce(content->>'note', 'erased') FROM handovers WHERE id < 3 ORDER BY id`, "erased Second.")
	if found := problems(); found != "" {
		t.Errorf("after an erasure: %s", found)
	}
	for _, step := range [][2]string{
		{`UPDATE handovers SET content = '{"note":"Changed."}' WHERE id = 2`, "its note has been changed"},
		{`UPDATE handovers SET content = NULL WHERE id = 2`, "its note has been removed"},
		{`UPDATE handovers SET recipient = 'sso:one' WHERE id = 2`, "its case, sender or recipient has been changed"},
		{`UPDATE handovers SET id = 9 WHERE id = 2`, "it has been removed"},
	} {
		if s.sql(step[0]); !strings.Contains(problems(), "handover 2: "+step[1]) {
			t.Errorf("after %s, verifying finds: %s", step[0], problems())
		}
	}
}
