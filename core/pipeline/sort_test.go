package pipeline_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/decision"
	"carepacs/core/intake"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/validators"
)

func TestRepeatGivesOneResultHoweverItIsEncoded(t *testing.T) {
	r := newRig(t, nil)
	original := tumour(1, 0.05)
	r.send(original, original)
	parsed := must(dicom.Parse(must(seg.Encode(original))))
	transcoded := must(dicom.EncodeFile(parsed.DataSet, dicom.ImplicitLittleEndian))
	r.sendFile(transcoded, intake.Origin{Sender: "another"})

	if c := r.cases(record.Measured)[0]; c.AwaitingReview || r.results(1, 1)[0].Measurement.Decision != decision.Below {
		t.Errorf("got %+v, want a case decided below", c)
	}
	if must(r.blobs.Has(t.Context(), record.Hash(transcoded))) {
		t.Error("the repeat's file is kept, though no case leads to it")
	}
}

func TestOtherContentUnderOneUIDIsAConflict(t *testing.T) {
	r := newRig(t, nil)
	first, otherVoxels, otherPatient := tumour(1, 0.05), tumour(1, 0.55), tumour(2, 0.05)
	otherVoxels.Object, otherPatient.Object.Instance = first.Object, first.Object.Instance
	r.send(first, otherPatient, otherPatient, first)
	for _, c := range r.cases(record.Measured, record.Measured) {
		if reasons := r.result(c).Measurement.Reasons; !slices.Equal(reasons, []decision.Reason{decision.Conflict}) || !c.AwaitingReview {
			t.Errorf("case %d has the reasons %v and the flag %v", c.ID, reasons, c.AwaitingReview)
		}
	}
	r.wantReports("SYN0001 BELOW", "SYN0001 REVIEW", "SYN0002 REVIEW")

	r.send(otherVoxels)
	third := r.cases(record.Superseded, record.Measured, record.Measured)[2]
	if reasons := r.result(third).Measurement.Reasons; !slices.Equal(reasons, []decision.Reason{decision.Conflict, decision.ResultsDisagree}) {
		t.Errorf("the same scan with other voxels has the reasons %v", reasons)
	}
}

func TestOneFileFeedsSeveralModels(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) { o.Models = append(o.Models, model("ctr", "ctr-brats")) })
	r.send(tumour(1, 0.05))
	results := r.results(2, 2)
	ctr, ntr := results[0].Measurement, results[1].Measurement
	if ctr.Biomarker != "CTR" || ntr.Biomarker != "NTR" || *ctr.Ratio <= *ntr.Ratio || !slices.Contains(ctr.Reasons, decision.NoCalibration) {
		t.Errorf("got %+v and %+v", ctr, ntr)
	}
}

func TestWhatCannotBeMeasuredIsKeptAndRetried(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) { o.Models[0].Match.AlgorithmName = "another" })
	good := tumour(1, 0.05)
	cut := must(seg.Encode(tumour(2, 0.05)))
	r.send(good)
	r.sendFile(cut[:len(cut)-100], intake.Origin{})
	r.sendFile([]byte("not an image"), intake.Origin{FileName: "secret name.nii", Fields: intake.Fields{PatientID: "P3"}})
	r.sendFile(nil, intake.Origin{})

	failed := r.cases(record.Failed, record.Failed, record.Failed, record.Failed)
	if c := failed[0]; !strings.Contains(c.Cause, `algorithm_name: "phantom-model"`) || c.Identity != good.Object.Identity {
		t.Errorf("the case with no model is %+v", c)
	}
	if c := failed[1]; c.Cause == "" || c.Identity.PatientID != tumour(2, 0.05).Object.Identity.PatientID {
		t.Errorf("the case cut short is %+v", c)
	}
	if c := failed[2]; c.Identity.PatientID != "P3" {
		t.Errorf("the unreadable upload has lost its sender's word on the patient: %+v", c)
	}

	r.restart(func(o *pipeline.Options) { o.Models[0].Match.AlgorithmName = "PHANTOM*" })
	for _, c := range failed {
		check(t, r.Retry(t.Context(), "admin", c.ID))
	}
	r.work()
	cases := r.cases(record.Closed, record.Failed, record.Failed, record.Failed, record.Measured)
	r.results(1, 1)
	if err := r.Retry(t.Context(), "admin", cases[4].ID); !errors.Is(err, record.ErrState) {
		t.Errorf("retrying a measured case gave %v", err)
	}
	for _, private := range []string{"secret", good.Object.Identity.PatientID, good.Object.Identity.StudyUID} {
		if strings.Contains(r.log.String(), private) {
			t.Errorf("the log holds %q", private)
		}
	}
}

func TestFileOverTheLimitIsRefusedWhole(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) { o.MaxFileBytes = 10 })
	if _, err := r.Receive(t.Context(), bytes.NewReader(make([]byte, 11)), intake.Origin{}); !errors.Is(err, intake.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
	r.sendFile(make([]byte, 10), intake.Origin{})
	r.cases(record.Failed)
}

func TestOurOwnObjectsAreIgnored(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) { o.Peers[0].Summary = true })
	r.send(tumour(1, 0.25))
	r.results(1, 2)
	for _, file := range r.pacs.stored {
		r.sendFile(file, intake.Origin{})
	}
	r.cases(record.Measured)
	r.results(1, 2)
	if objects := r.ids("objects"); len(objects) != 1 {
		t.Errorf("objects %v are kept", objects)
	}
}

func TestOtherObjectsAreListedUnlessTheSiteDiscardsThem(t *testing.T) {
	r := newRig(t, nil)
	images := must(phantom.New(phantom.Options{Seed: 1}).MR())
	r.sendFile(images[0], intake.Origin{})
	r.restart(func(o *pipeline.Options) { o.DiscardOthers = true })
	r.sendFile(images[1], intake.Origin{})
	r.sendFile([]byte("unreadable"), intake.Origin{})
	if cases := r.cases(record.Failed, record.Failed); cases[0].SourceUID == "" || cases[1].SourceUID != "" {
		t.Errorf("got %+v, want the first image and the unreadable file", cases)
	}
}

// split returns a SEG for each segment.
func split(whole seg.Segmentation) (parts []seg.Segmentation) {
	for _, segment := range whole.Segments {
		part := whole
		part.Segments, part.Object.Instance.UID = []seg.Segment{segment}, study.NewUID()
		parts = append(parts, part)
	}
	return parts
}

func perSegment(o *pipeline.Options) { o.Models[0].SegmentWait = time.Minute }

func TestPartsAreJoinedBySourceSeriesAndNotByStudy(t *testing.T) {
	r := newRig(t, perSegment)
	low, high := tumour(1, 0.05), tumour(2, 0.55)
	high.Object.Identity = low.Object.Identity
	a, b := split(low), split(high)
	r.send(a[2], b[0], a[0], b[1])
	r.cases(record.Queued, record.Queued)
	r.send(a[1], b[2])
	r.later()

	joined := r.results(2, 2)
	low.Object.Identity.StudyUID = study.NewUID()
	r.send(low)
	whole := r.results(3, 3)[2].Measurement
	if got := joined[0].Measurement; *got.Ratio != *whole.Ratio || got.Decision != decision.Below || len(joined[0].Inputs) != 3 {
		t.Errorf("the parts give %+v, and the whole %+v", got, whole)
	}
	if got := joined[1].Measurement; got.Decision != decision.Above {
		t.Errorf("the other series gives %+v", got)
	}
}

func TestAnUnknownLesionInAnObjectOfItsOwnIsNotPassedOver(t *testing.T) {
	r := newRig(t, perSegment)
	r.send(split(tumour(1, 0.05))...)
	r.results(1, 1)
	lesion := split(tumour(1, 0.05))[0]
	lesion.Segments[0].Label, lesion.Segments[0].Type = "Non-Enhancing Lesion", study.Code{}
	r.send(lesion)
	if m := r.results(2, 2)[1].Measurement; !slices.Contains(m.Reasons, decision.UnclearSegments) {
		t.Errorf("got %+v", m)
	}
}

func TestLatePartSupersedes(t *testing.T) {
	r := newRig(t, perSegment)
	parts := split(tumour(1, 0.55))
	r.send(parts[1], parts[2])
	r.results(0, 0)
	r.later()
	first := r.results(1, 1)[0]
	if !slices.Contains(first.Measurement.Reasons, decision.MissingSegment) {
		t.Errorf("without necrosis the reasons are %v", first.Measurement.Reasons)
	}

	r.send(parts[0])
	second := r.results(2, 2)[1]
	if second.Supersedes != first.ID || second.Measurement.Decision != decision.Above || r.cases(record.Measured)[0].AwaitingReview {
		t.Errorf("with necrosis the result is %+v", second)
	}
	if second.Drift.Counted {
		t.Error("the drift monitor counted the series twice")
	}
	if earlier := validators.Attribute(t, r.pacs.stored[0], "SOPInstanceUID")[0]; !bytes.Contains(r.pacs.stored[1], []byte(earlier)) {
		t.Error("the second report does not name the first")
	}

	again := split(tumour(1, 0.55))[0]
	again.Segments[0].Values = tumour(1, 0.05).Segments[0].Values
	r.send(again)
	third := r.results(3, 3)[2]
	if m := third.Measurement; !slices.Contains(m.Reasons, decision.UnclearSegments) || slices.Contains(m.Reasons, decision.Conflict) ||
		*m.NumeratorML >= *second.Measurement.NumeratorML {
		t.Errorf("a second necrosis must replace the first and ask for review; got %+v", m)
	}
}

func TestSegmentationsOfOneScanThatAreMeasuredAtOnceLeaveOneAnswer(t *testing.T) {
	r := newRig(t, nil)
	ctx, jobs := t.Context(), []record.Job{}
	for i := range 8 {
		s := tumour(1, []float64{0.05, 0.55}[i%2])
		s.Object.Instance.UID = study.NewUID()
		receipt := must(r.Receive(ctx, bytes.NewReader(must(seg.Encode(s))), intake.Origin{}))
		check(t, r.Work(ctx, record.Job{Kind: record.SortJob, ID: receipt.ObjectID}))
		jobs = append(jobs, record.Job{Kind: record.MeasureJob, ID: int64(i + 1), Revision: 1})
	}
	var nodes errgroup.Group
	for _, job := range jobs {
		nodes.Go(func() error { return r.Work(ctx, job) })
	}
	check(t, nodes.Wait())
	last := r.cases(append(slices.Repeat([]record.State{record.Superseded}, 7), record.Measured)...)[7]
	if r.work(); !last.AwaitingReview {
		t.Errorf("the scan's case is %+v", last)
	}
	r.wantReports("SYN0001 REVIEW")
}

func TestAnUploadMayNameItsModelAsThePagesDo(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) {
		byTitle, bySender := model("by-title", "ctr-brats"), model("by-sender", "ctr-brats")
		byTitle.Match, bySender.Match = pipeline.Traits{CallingAETitle: "AI"}, pipeline.Traits{Sender: "lab"}
		o.Models = append(o.Models, byTitle, bySender)
	})
	for _, name := range []string{" NTR ", "by-title", "by-sender"} {
		r.sendFile(labelMap(), intake.Origin{Sender: "someone", FileName: name + ".nii", Fields: intake.Fields{Model: name, AccessionNumber: name}})
	}
	cases := r.cases(record.Unmatched, record.Unmatched, record.Failed)
	if stated := r.result(cases[0]).Totals.Model.Name; cases[0].Model != "ntr" || stated != phantom.ModelName || cases[1].Model != "by-title" {
		t.Errorf("the models are %s, which the calibration sees as %q, and %s", cases[0].Model, stated, cases[1].Model)
	}
}
