package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/service"
)

func TestTheAPIIsAsItsDocumentSays(t *testing.T) {
	t.Parallel()
	n := startAuditedNode(t)
	t.Run("drifted cases go to review until the alarm is acknowledged", func(t *testing.T) { n.t = t; driftAndAcknowledge(n) })
	t.Run("queries", func(t *testing.T) { n.t = t; queryTheAPI(n) })
	t.Run("mending", func(t *testing.T) { n.t = t; mendThroughTheAPI(n) })
	t.Run("status", func(t *testing.T) { n.t = t; n.call(http.StatusOK, "GET", "/api/v1/status", "") })
	for path, item := range n.document.Paths.Map() {
		for method, operation := range item.Operations() {
			if !n.answered[operation.OperationID] {
				t.Errorf("no reply of %s %s was checked", method, path)
			}
		}
	}
}

func driftAndAcknowledge(n *auditedNode) {
	// These tumours are larger than any in the calibration, and plainly below the threshold.
	send := func(from, to uint64) []service.Row {
		for seed := from; seed < to; seed++ {
			n.send(phantom.New(phantom.Options{Seed: seed, RadiusMM: 34, Ratio: 0.05, Exact: true}))
		}
		n.Settle()
		return n.Results("--model", "ntr")
	}
	rows := send(500, 530)
	first := slices.IndexFunc(rows, func(r service.Row) bool { return r.Decision != decision.Below })
	if first < 5 {
		n.t.Fatalf("the first case that is not decided is number %d", first)
	}
	for _, row := range rows[first:] {
		if row.Decision != decision.Review || !slices.Equal(row.Reasons, []decision.Reason{decision.Drift}) {
			n.t.Errorf("during the alarm, result %d is %s for %v", row.ID, row.Decision, row.Reasons)
		}
	}
	n.Stop()
	n.Start() // the alarm outlives the process
	if last := send(530, 531)[30]; !slices.Contains(last.Reasons, decision.Drift) {
		n.t.Errorf("after a restart a case is %s", last.Decision)
	}
	flagged := 31 - first
	n.expect(n.Run("audit", "quality", "--model", "ntr"), "ALARM", fmt.Sprint(flagged, " drift"))
	n.expect(string(n.call(http.StatusOK, "GET", "/metrics", "")), `carepacs_drift_alarm{model="ntr"} 1`, `carepacs_gauges_up 1`,
		`carepacs_received_total{channel="upload"} 1`, `carepacs_decisions_total{decision="review",model="ntr"} 1`,
		`carepacs_decisions_total{decision="below",model="ntr"} 0`, `carepacs_decision_latency_seconds_count{model="ctr"} 1`,
		fmt.Sprint(`carepacs_waiting_cases{model="ntr",state="review"} `, flagged), `carepacs_queue_depth{kind="measure"} 0`)

	n.call(http.StatusNoContent, "POST", "/api/v1/acknowledgements", `{"model": "ntr", "note": "a new scanner"}`)
	if last := send(531, 532)[31]; last.Decision != decision.Below {
		n.t.Errorf("after the acknowledgement a case is %s for %v", last.Decision, last.Reasons)
	}
	n.expect(n.Try("audit", "acknowledge", "--model", "ntr").Stderr, "has no drift alarm")
	n.expect(n.Run("audit", "log", "--action", "acknowledge-drift"), "admin-script", "ntr a new scanner")
	n.expect(string(n.call(http.StatusOK, "GET", "/metrics", "")), `carepacs_drift_alarm{model="ntr"} 0`,
		fmt.Sprint(`carepacs_waiting_cases{model="ntr",state="review"} `, flagged))
}

func queryTheAPI(n *auditedNode) {
	var paged, printed []audit.Row
	for page := (audit.Page{NextCursor: new("")}); page.NextCursor != nil; paged = append(paged, page.Results...) {
		path := "/api/v1/results?contains=0.05&limit=25&cursor=" + *page.NextCursor
		page = audit.Page{}
		n.get(path, &page)
	}
	lines := n.Run("audit", "--contains", "0.05", "--json")
	n.check(json.Unmarshal([]byte("["+strings.ReplaceAll(strings.TrimSpace(lines), "\n", ",")+"]"), &printed))
	if diff := cmp.Diff(printed, paged); diff != "" || len(paged) < 32 {
		n.t.Errorf("the API's %d rows are not the command's: %s", len(paged), diff)
	}
	const key = "0123456789abcdef0123"
	keyFile := n.WriteFile("key", []byte("\ufeff"+key+"\r\n"))
	for format, flag := range map[string]string{"jsonl": "--json", "csv": "--csv", "ndjson": "--fhir"} {
		got := string(n.call(http.StatusOK, "GET", "/api/v1/export?format="+format, "", "Carepacs-Pseudonym-Key", key))
		if got != n.Run("audit", flag, "--pseudonym-key", keyFile) || strings.Count(got, "\n") < 64 {
			n.t.Errorf("the API's %s is not the command's, or is short", format)
		}
		if row := paged[0]; strings.Contains(got, row.PatientID) || strings.Contains(got, row.StudyUID) || strings.Contains(got, row.SourceUID) {
			n.t.Errorf("the %s names the patient", format)
		}
	}

	var verification audit.Verification
	n.get("/api/v1/verification", &verification)
	for path, want := range map[string]string{
		"openapi.json": "min_width", "results/1": `"id":1,`, "results/1/fhir": `"Observation"`, "quality": `"model":"ctr"`,
		"what-if?threshold=0.05&model=ntr": `"from":"below","to":"review"`, "entries?action=export&newest_first=true&limit=1": "with pseudonyms",
		"verification?head=" + verification.Head: `"intact":true`, "results?patient=nobody": `{"results":[],"next_cursor":null}`,
	} {
		n.expect(string(n.call(http.StatusOK, "GET", "/api/v1/"+path, "")), want)
	}
	for path, status := range map[string]int{
		"results?patiet=x": 400, "results?limit=1001": 400, "results?patient=100%": 400, "export?format=xml": 400, "export?contains=x": 400,
		"what-if": 400, "verification?heads=1": 400, "quality?model=x": 400, "results/9999": 404, "results/x/fhir": 404,
	} {
		n.call(status, "GET", "/api/v1/"+path, "")
	}
	n.call(http.StatusBadRequest, "GET", "/api/v1/results", "", "Carepacs-Pseudonym-Key", key)
	n.call(http.StatusBadRequest, "GET", "/api/v1/export", "", "Carepacs-Pseudonym-Key", "")
	n.call(http.StatusUnauthorized, "GET", "/metrics", "", "Authorization", "")
	for _, args := range [][]string{{"--patient", ""}, {"--from", "yesterday"}, {"verfy"}, {"--json", "--csv"}, {"verify", "--head", "12"}} {
		if out := n.Try(append([]string{"audit"}, args...)...); out.Status != 2 || out.Stdout != "" || strings.Count(out.Stderr, "\n") != 1 {
			n.t.Errorf("audit %q: %+v", args, out)
		}
	}
}

func mendThroughTheAPI(n *auditedNode) {
	rows := n.Results("--model", "ntr", "--limit", "4")
	post := func(status int, row service.Row, action, body string) {
		n.t.Helper()
		n.call(status, "POST", fmt.Sprintf("/api/v1/cases/%d/%s", row.CaseID, action), body)
	}
	post(http.StatusNoContent, rows[0], "retract", `{"reason": "the wrong series", "misfiled": "wrong-series"}`)
	post(http.StatusConflict, rows[0], "retract", `{"reason": "again"}`)
	post(http.StatusBadRequest, rows[1], "retract", `{"why": "a slip"}`)
	post(http.StatusNoContent, rows[1], "remeasure", "")
	post(http.StatusNoContent, rows[2], "attach", `{"patient_id": "OTHER", "study_uid": "2.25.99"}`)
	n.call(http.StatusOK, "POST", "/api/v1/corrections", `{"patient_id": "OTHER", "new": {"name": "Right^Name"}}`)
	erasure := fmt.Sprintf(`{"patient_id": %q, "confirm": true}`, rows[3].PatientID)
	n.call(http.StatusUnsupportedMediaType, "POST", "/api/v1/erasures", erasure, "Content-Type", "text/plain")
	n.call(http.StatusOK, "POST", "/api/v1/erasures", erasure)
	n.call(http.StatusNotFound, "POST", "/api/v1/erasures", erasure)
	n.Settle()

	for i, want := range []string{`"retraction_reason":"the wrong series"`, `"superseded_by":65`, `"patient_name":"Right^Name"`, `"erased":true`} {
		n.expect(string(n.call(http.StatusOK, "GET", fmt.Sprint("/api/v1/results/", rows[i].ID), "")), want)
	}
	n.expect(n.Run("audit", "verify"), "results 65", "retractions 1", "Intact")
	n.expect(n.Run("audit", "replay"), "63 same, 0 different, 0 unreadable, 2 expired")

	merged := phantom.New(phantom.Options{Seed: 531, RadiusMM: 34, Ratio: 0.05, Exact: true})
	merged.Identity.PatientID = "MERGED"
	n.send(merged)
	n.Settle()
	n.upload("notes.txt", []byte("no image"))
	n.Settle()
	open := n.OpenCases()
	post(http.StatusNoContent, open[0], "accept-merge", "")
	post(http.StatusConflict, open[1], "accept-merge", "")
	post(http.StatusNoContent, open[1], "dismiss", `{"reason": "sent by mistake"}`)
	post(http.StatusConflict, open[1], "dismiss", "")
	if left, moved := n.OpenCases(), n.Results("--patient", "MERGED"); len(left) != 0 || len(moved) != 2 {
		n.t.Errorf("the open cases are %+v, and the merged patient has %d results, want one for each model", left, len(moved))
	}
	n.expect(n.Run("audit", "log", "--action", "dismiss"), "admin-script", "sent by mistake")
}
