package web

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"carepacs/adapters/seg"
	"carepacs/core/access"
	"carepacs/core/study"
	"carepacs/internal/phantom"
)

// unmatchable is a segmentation that names no study, so its case waits as unmatched.
func unmatchable(seed uint64) seg.Segmentation {
	s := phantom.New(phantom.Options{Seed: seed, Ratio: flagged, Exact: true}).Prediction()
	s.Object.Identity.StudyUID = "unknown"
	return s
}

func (a answer) cases() string { return a.find(`id="case-(\d+)"`) }

func named(name, id, accession, date string) func(*study.Identity) {
	return func(who *study.Identity) {
		who.PatientName, who.PatientID, who.AccessionNumber, who.StudyDate = name, id, accession, date
	}
}

func TestWorklistTabsSearchAndFilters(t *testing.T) {
	s := newSite(t, 0)
	first := s.add(1, clearlyBelow, named("Müller^Jörg", "P_100", "A555001", "20260105"))
	s.add(2, flagged, named("Иванов^Пётр", "P2100", "A555002", "20260210"))
	s.add(3, clearlyAbove, named("Yamada^Tarou=山田^太郎", "P3", "50%", "20260315"))
	s.add(4, flagged, named("O'Neil^Ann", `P4`, "A777", ""))
	s.add(5, flagged, named("Signed^Already", "P5", "A888", "20260501"))
	s.receive(first.Truth())
	s.sql(`UPDATE cases SET awaiting_spot_check = true WHERE id = 3`)
	v := s.as("one", access.Reviewer)
	v.post("/cases/5/review", v.get("/cases/5").hidden(), "verdict", "unusable").want(http.StatusSeeOther)
	if a := v.get("/"); a.cases() != "2 3 4" || a.find(`class="count">(\d+)`) != "3 1 2 1 6" {
		t.Errorf("to a reviewer the spot check needs review, but the list is %s and the counts are %s", a.cases(), a.find(`class="count">(\d+)`))
	}

	v = s.as("two", access.Auditor)
	for query, want := range map[string]string{
		"": "2 4", "tab=spot-checks": "3", "tab=decided": "5 3 1", "tab=failed": "6", "tab=all": "2 4 6 5 3 1",
		"tab=all&q=muller": "6 1", "tab=all&q=MÜLLER, Jörg": "6 1", "tab=all&q=jorg^müller": "6 1", "tab=all&q=иванов": "2", "tab=all&q=山田": "3",
		"tab=all&q=o'neil": "4", "tab=all&q=5002": "2", "tab=all&q=P_1": "6 1", "tab=all&q=%": "3", `tab=all&q=\`: "", "tab=all&q=\x00\xff": "", "q=muller": "",
		"tab=all&decision=above": "3", "tab=all&decision=review": "2 4 5", "tab=all&decision=signed-unusable": "5", "tab=all&decision=signed-above": "",
		"tab=all&model=phantom&biomarker=ntr": "2 4 5 3 1", "tab=all&biomarker=TKR": "", "tab=all&model=other": "",
		"tab=all&from=2026-02-10&to=2026-03-15": "2 3", "tab=decided&to=2026-02-01": "1", "to=2027-01-01": "2", "tab=all&report=failing": "",
	} {
		filters := url.Values{}
		for pair := range strings.SplitSeq(query, "&") {
			name, value, _ := strings.Cut(pair, "=")
			filters.Set(name, value)
		}
		a := v.get("/?" + filters.Encode()).want(http.StatusOK)
		if got, counts := a.cases(), a.find(`class="count">(\d+)`); got != want || counts != "2 1 3 1 6" {
			t.Errorf("%q lists %q, want %q; the counts are %s", query, got, want, counts)
		}
	}
	for _, query := range []string{"tab=other", "page=0", "page=99999999999999999999", "from=5/1/26", "decision=maybe"} {
		v.get("/?" + query).want(http.StatusBadRequest)
	}
}

func TestPagesAndCountsUnderConcurrentWriters(t *testing.T) {
	s := newSite(t, 0)
	var writers sync.WaitGroup
	for writer := range 6 {
		writers.Go(func() {
			for i := range 10 {
				if _, err := s.store.Pool().Exec(t.Context(), fmt.Sprintf(`
					INSERT INTO cases (key, model, received_at) VALUES ('%[1]d %[2]d', 'm', now()), ('%[1]d %[2]d', 'other', now());
					UPDATE cases SET state = 'failed' WHERE key = '%[1]d %[2]d' AND model = 'm'`, writer, i)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	v := s.as("one", access.Auditor)
	first := v.get("/?tab=failed&model=m").want(http.StatusOK, `href="/?model=m&page=2&tab=failed"`)
	second := v.get("/?tab=failed&model=m&page=2").want(http.StatusOK, "Previous")
	s.wantSQL(`SELECT id::text FROM cases WHERE state = 'failed' ORDER BY received_at, id`, first.cases()+" "+second.cases())
	if counts := first.find(`class="count">(\d+)`); counts != "0 0 0 60 120" || second.find(`id="(next)"`) != "" {
		t.Errorf("the counts are %s, or the last page has a next", counts)
	}
}

func TestEveryViewOfAPatientIsAnAuditEntry(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, flagged)
	v, other := s.as("one", access.Reviewer), s.as("two", access.Auditor)
	shown := v.get("/").find(`data-shown="(\w+)"`)
	v.get("/worklist?shown=" + shown).want(http.StatusOK) // nothing new is seen
	other.get("/worklist?shown=" + shown).want(http.StatusOK)
	s.add(2, flagged)
	v.get("/worklist?shown=" + shown).want(http.StatusOK)
	seal := v.get("/cases/1").find(`data-seal="(\w+)"`)
	v.get("/cases/1/slices/0?series=none&seal=" + seal).want(http.StatusOK) // the page's entry covers it
	v.get("/cases/2/slices/0?series=none&seal=" + seal).want(http.StatusOK)
	s.wantSQL(`SELECT concat_ws(' ', actor, action, case_id, nullif(detail, '')) || ';' FROM audit_entries WHERE action LIKE 'view%' ORDER BY sequence`,
		"sso:one view-worklist cases 1; sso:two view-worklist cases 1; sso:one view-worklist cases 1, 2; sso:one view 1; sso:one view-images 2;")

	s.sql(`ALTER TABLE audit_entries ADD CHECK (action NOT LIKE 'view%') NOT VALID`)
	for _, path := range []string{"/", "/cases/1", "/cases/1/scene?series=none"} {
		v.get(path).want(http.StatusInternalServerError) // what cannot be recorded is not shown
	}
}

func TestRefusedReportIsShownAndResent(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, clearlyBelow)
	s.add(2, clearlyBelow)
	s.sql(`INSERT INTO deliveries (document_id, peer, status, cause, updated_at) VALUES (1, 'pacs', 'failing', 'no such class', now())`)
	v := s.as("one", access.Admin)
	v.get("/").want(http.StatusOK, "A peer has refused a report")
	list := v.get("/?tab=all&report=failing").want(http.StatusOK, "Resend")
	v.get("/cases/"+list.cases()).want(http.StatusOK, "No such class")
	v.post("/cases/1/resend", list.hidden()).want(http.StatusSeeOther, "/?page=1&report=failing&tab=all")
	s.wantSQL(`SELECT status FROM deliveries`, "pending")
	v.post("/cases/1/resend", nil).want(http.StatusConflict, "no report that a peer refused")
}
