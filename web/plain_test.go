package web

import (
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"carepacs/core/access"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/validators"
)

func TestOnlyAdminsSeeNetworkErrorsAndAdviceOnSettings(t *testing.T) {
	const unreachable = "the other system cannot be reached at the moment"
	for words, want := range map[string]string{
		"the images could not be fetched (peer pacs: dial tcp 127.0.0.1:4242: connect: connection refused)": "the images could not be fetched: " + unreachable,
		"dial tcp 127.0.0.1:4242: i/o timeout": unreachable,
		measure.IllustrativeWarning:            "the threshold is an illustration from the CARE paper, not a validated cut-off",
		`no model matches {algorithm_name: "x"}: add one to the configuration, restart, and retry the case; or list it under ignore`: `no model matches {algorithm_name: "x"}`,
		"there is no calibration: make one with `carepacs calibrate`":                                                                "there is no calibration",
		"an .npz has no spacing, so there are no volumes; put its label image beside it, or give --voxel-mm3":                        "an .npz has no spacing, so there are no volumes",
		"its worker ran out of memory (service.worker_memory_mb), also when it was read alone":                                       "its worker ran out of memory, also when it was read alone",
		"the file is cut short: unexpected EOF":                                                                                      "",
		"the file came with no Study Instance UID or accession number: attach it to its study":                                       "",
	} {
		if want == "" {
			want = words
		}
		if got := plainWords(access.User{Roles: []access.Role{access.Reviewer}}, words); got != want {
			t.Errorf("a reviewer reads %q, want %q", got, want)
		}
	}

	s := newSite(t, 0)
	s.receive(s.add(1, flagged).Truth())
	s.sql(`INSERT INTO deliveries (document_id, peer, status, cause, updated_at) VALUES (1, 'pacs', 'pending', 'dial tcp 127.0.0.1:1: connection refused', now())`)
	for path, technical := range map[string]string{"/cases/1": "ial tcp", "/cases/1?queue=all": "set your own", "/cases/2": "reload, and retry", "/?tab=failed": "reload, and retry"} {
		s.as("admin", access.Admin).get(path).want(http.StatusOK, technical)
		if strings.Contains(s.as("one", access.Reviewer).get(path).want(http.StatusOK).Body.String(), technical) {
			t.Errorf("%s shows a reviewer %q", path, technical)
		}
	}
}

func TestTheCasePageSpeaksOfTissuesAndVolumes(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, clearlyBelow, samePatient("20260101"))
	s.add(2, clearlyAbove, samePatient("20260401"))
	v := s.as("one", access.Reviewer)
	page := v.get("/cases/1").want(http.StatusOK, "or necrosis <input", "and whole tumour <input", "The patient's volumes over time")
	v.post("/cases/1/review", page.hidden(), "verdict", "below", "numerator_ml", "9", "denominator_ml", "8").want(http.StatusUnprocessableEntity, "Necrosis is part of whole tumour")
	v.get("/cases/1/review").want(http.StatusSeeOther, "/cases/1")

	missingML, err := strconv.ParseFloat(s.sql(`
		SELECT (0.25 * (m->>'denominator_ml')::float8 - (m->>'numerator_ml')::float8)::text FROM results, json_extract_path(content, 'measurement') m WHERE id = 1`), 64)
	s.check(err)
	page.want(http.StatusOK, fmt.Sprintf("%s more necrosis, within the same whole tumour, would put the ratio above 0.25.", volumeText(&missingML)))
	v.post("/cases/2/review", v.get("/cases/2").hidden(), "verdict", "above", "numerator_ml", "13", "denominator_ml", "40").want(http.StatusSeeOther)
	v.get("/cases/2").want(http.StatusOK, "3.00 mL less necrosis", "13.0 mL of 40.0 mL, by the expert", "mL, by the model")
	v.post("/cases/2/review", v.get("/cases/2").hidden(), "verdict", "unusable").want(http.StatusSeeOther)
	if page = v.get("/cases/2"); page.find(`id="(margin)"`) != "" || page.find(`class="muted small (volumes)"`) != "volumes" {
		t.Error("an unusable segmentation's volumes are still given")
	}
}

func TestASizeOutsideTheCalibrationSaysWhichSide(t *testing.T) {
	s := newSite(t, 0)
	s.receive(phantom.New(phantom.Options{Seed: 1, Ratio: 0.3, RadiusMM: 5, Exact: true}).Prediction())
	large := phantomOf(2, 0.3)
	large.Grid.Placement.SliceStep[2] *= 40
	large.Grid.VoxelMM3 *= 40
	s.receive(large)
	v := s.as("one", access.Reviewer)
	v.get("/").want(http.StatusOK, "far smaller than any", "far larger than any")
	v.get("/cases/1").want(http.StatusOK, "far smaller than any")
}

func TestTheLogHasVerdictsSecondsAndDeliveries(t *testing.T) {
	s := newSite(t, 0)
	s.add(1, flagged)
	v := s.as("one", access.Reviewer, access.Auditor)
	v.post("/cases/1/review", v.get("/cases/1").hidden(), "verdict", "above", "comment", "Private.").want(http.StatusSeeOther)
	id, err := s.store.AddDelivery(t.Context(), 2, "pacs")
	s.check(err)
	for _, status := range []record.Status{record.Pending, record.Failing, record.Delivered, record.Delivered} {
		s.check(s.store.NoteAttempt(t.Context(), id, status, "Doe^Jane is unknown"))
	}
	s.wantSQL(`SELECT action || ' ' || detail || ';' FROM audit_entries WHERE case_id = 1 AND action NOT IN ('result', 'view') ORDER BY sequence`,
		"review signed above; undelivered verified document 2 to pacs: refused or held; delivered verified document 2 to pacs;")
	if log := v.get("/audit/log").want(http.StatusOK, "signed above", "document 2 to pacs"); !regexp.MustCompile(`, \d\d:\d\d:\d\d `).Match(log.Body.Bytes()) {
		t.Error("the log's times have no seconds")
	}
}

func TestAnAmendmentKeepsHowItsMeasurementWasMade(t *testing.T) {
	s := newSite(t, 0)
	s.receive(s.add(1, flagged).Truth())
	v := s.as("one", access.Reviewer)
	for _, path := range []string{"/cases/1?correction=2", "/cases/1"} {
		v.post("/cases/1/review", v.get(path).hidden(), "verdict", "above", "insist", "on").want(http.StatusSeeOther)
	}
	amended, err := s.store.Document(t.Context(), 3)
	s.check(err)
	if method := validators.DSRDump(t, amended.Content).Values("EXPERTMETHOD"); len(method) != 1 || method[0] != "CORRECTEDSEG" {
		t.Errorf("the amended report's method is %v", method)
	}
}
