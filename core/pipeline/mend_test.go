package pipeline_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"carepacs/core/decision"
	"carepacs/core/intake"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/validators"
)

// labelMap is a NIfTI-1 file of one necrotic voxel and three of oedema.
func labelMap() []byte {
	file, le := make([]byte, 352), binary.LittleEndian
	le.PutUint32(file, 348)
	for i, size := range []uint16{3, 2, 2, 1, 1, 1, 1, 1} {
		le.PutUint16(file[40+2*i:], size)
		le.PutUint32(file[76+4*i:], math.Float32bits(1))
	}
	le.PutUint16(file[70:], 2) // uint8
	le.PutUint16(file[72:], 8)
	le.PutUint32(file[108:], math.Float32bits(352))
	copy(file[344:], "n+1")
	return append(file, 1, 2, 2, 2)
}

func TestPatientIsNeverGuessed(t *testing.T) {
	r := newRig(t, nil)
	one := study.Identity{PatientID: "P1", PatientName: "Yamada^Tarou=山田^太郎", StudyUID: "1.2.3", AccessionNumber: "A1"}
	two := study.Identity{PatientID: "P2", StudyUID: "1.2.4", AccessionNumber: "A1"}
	r.pacs.err = errors.New("connection refused")
	r.sendFile(labelMap(), intake.Origin{Fields: intake.Fields{Model: phantom.ModelName, AccessionNumber: "A1", PatientID: "P1"}})
	c := r.cases(record.Unmatched)[0]
	if ratio := *r.results(1, 0)[0].Measurement.Ratio; ratio != 0.25 || !strings.Contains(c.Cause, "connection refused") {
		t.Errorf("the ratio is %v and the cause %q", ratio, c.Cause)
	}

	r.pacs.err = nil
	for cause, studies := range map[string][]study.Identity{"no such study": nil, "2 studies": {one, two}, "another patient ID": {two}} {
		r.pacs.studies = studies
		check(t, r.Retry(t.Context(), "admin", c.ID))
		r.later()
		if got := r.cases(record.Unmatched)[0].Cause; !strings.Contains(got, cause) {
			t.Errorf("the cause is %q, want %q", got, cause)
		}
	}
	r.results(1, 0)

	r.pacs.studies = []study.Identity{one}
	check(t, r.Retry(t.Context(), "admin", c.ID))
	r.work()
	r.results(1, 1)
	if got := r.cases(record.Measured)[0].Identity; got != one || !bytes.Contains(r.pacs.stored[0], []byte(one.PatientName)) {
		t.Errorf("the case has %+v, or its report lacks the name", got)
	}
}

func TestMovingACaseWithdrawsItsReportFromTheWrongStudy(t *testing.T) {
	r := newRig(t, nil)
	sent := tumour(1, 0.05)
	r.send(sent)
	right := study.Identity{PatientID: "P1", StudyUID: "1.2.3"}
	check(t, r.Attach(t.Context(), "admin", 1, right))
	r.work()
	r.results(1, 3)
	for i, want := range []struct {
		study, decision string
	}{{sent.Object.Identity.StudyUID, "BELOW"}, {sent.Object.Identity.StudyUID, "RETRACTED"}, {right.StudyUID, "BELOW"}} {
		file := r.pacs.stored[i]
		decisions := validators.DSRDump(t, file).Values("DECISION")
		if got := validators.Attribute(t, file, "StudyInstanceUID")[0]; got != want.study || strings.Join(decisions, " ") != want.decision {
			t.Errorf("report %d is in %s with the decisions %v", i, got, decisions)
		}
	}
	if bytes.Contains(r.pacs.stored[2], []byte(sent.Object.Instance.UID)) {
		t.Error("the report in the right study refers to the SEG in the wrong one")
	}
}

func TestNewSettingsChangeNothingUntilACaseIsMeasuredAgain(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) { o.SpotCheckShare = 1 })
	r.send(tumour(1, 0.55))
	before := r.results(1, 1)[0]
	r.restart(func(o *pipeline.Options) {
		o.SpotCheckShare, o.Models[0].Settings.Thresholds = 0, []float64{*before.Measurement.Ratio}
	})
	r.send(tumour(1, 0.55))
	r.results(1, 1)

	check(t, r.Remeasure(t.Context(), "admin", before.CaseID))
	r.work()
	results := r.results(2, 2)
	if diff := cmp.Diff(before, results[0]); diff != "" || before.Measurement.Decision != decision.Above {
		t.Errorf("the first result is %s, and has changed by %s", before.Measurement.Decision, diff)
	}
	c, after := r.cases(record.Measured)[0], results[1]
	if after.Supersedes != before.ID || after.Settings == before.Settings || !c.AwaitingReview || !after.SpotCheck || !c.AwaitingSpotCheck {
		t.Errorf("got %+v for %+v", after, c)
	}
}

func TestRetractionIsReportedOnce(t *testing.T) {
	r := newRig(t, nil)
	r.send(tumour(1, 0.25))
	for _, step := range []struct {
		reason string
		want   error
	}{{" ", record.ErrState}, {"Motion artefact", nil}, {"Again", record.ErrState}} {
		if err := r.Retract(t.Context(), "admin", 1, step.reason); !errors.Is(err, step.want) {
			t.Errorf("%q gave %v, want %v", step.reason, err, step.want)
		}
	}
	r.work()
	r.results(1, 2)
	if r.cases(record.Retracted)[0].AwaitingReview || !bytes.Contains(r.pacs.stored[1], []byte("Motion artefact")) {
		t.Error("the case still waits for review, or the report gives no reason")
	}
}

func TestExpiryKeepsTheFilesOfCasesThatWait(t *testing.T) {
	r := newRig(t, nil)
	r.send(tumour(1, 0.05), tumour(2, 0.25))
	r.sendFile([]byte("unreadable"), intake.Origin{})
	r.pacs.err = errors.New("connection refused")
	r.send(tumour(3, 0.05))
	must(r.Receive(t.Context(), strings.NewReader("not yet sorted"), intake.Origin{}))

	if expired := must(r.Expire(t.Context(), time.Now().Add(-time.Hour))); expired != 0 {
		t.Errorf("%d new files expired", expired)
	}
	must(r.Expire(t.Context(), time.Now()))
	for i, id := range r.ids("objects") {
		object := must(r.store.Object(t.Context(), id))
		if kept := must(r.blobs.Has(t.Context(), object.Hash)); kept != (i > 0) || object.Expired == kept {
			t.Errorf("file %d: kept %v, marked expired %v", i, kept, object.Expired)
		}
	}
	r.results(3, 2)

	if err := r.Remeasure(t.Context(), "admin", 1); !errors.Is(err, record.ErrState) {
		t.Errorf("measuring without the file gave %v", err)
	}
	r.send(tumour(1, 0.05))
	check(t, r.Remeasure(t.Context(), "admin", 1))
	r.work()
	r.results(4, 2)
}
