package pipeline_test

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/storage/postgres"
)

type keyImages func(record.Case) (*report.KeyImage, error)

func (f keyImages) KeyImage(_ context.Context, c record.Case) (*report.KeyImage, error) { return f(c) }

func plainImage() *report.KeyImage {
	return &report.KeyImage{
		Columns: 200, Rows: 200, ColumnMM: 1, RowMM: 1, Greys: bytes.Repeat([]byte{77}, 200*200), Labels: bytes.Repeat([]byte{1}, 200*200),
		Classes: []report.KeyClass{{Name: "necrosis", Numerator: true}},
	}
}

func showsPlainImage(file []byte) bool { return bytes.Contains(file, bytes.Repeat([]byte{77}, 600)) }

func TestAPictureIsDrawnWithoutImagesWhereNoneCanBeHad(t *testing.T) {
	var fault error
	r := newRig(t, func(o *pipeline.Options) {
		o.Peers[0].Summary = true
		o.KeyImages = keyImages(func(record.Case) (*report.KeyImage, error) { return plainImage(), fault })
	})
	r.send(tumour(1, 0.05))
	fault = errors.New("the PACS is down")
	r.send(tumour(2, 0.05))
	r.results(2, 4)
	if with, without := showsPlainImage(r.pacs.stored[1]), showsPlainImage(r.pacs.stored[3]); !with || without {
		t.Errorf("the image is in the first picture: %t, and in the second: %t", with, without)
	}
}

func TestASlowRetrievalHoldsUpNoOtherWork(t *testing.T) {
	own := postgres.QueueOf(record.Job{Kind: record.IllustrateJob})
	for _, kind := range record.JobKinds() {
		if kind != record.IllustrateJob && postgres.QueueOf(record.Job{Kind: kind}) == own {
			t.Errorf("%s jobs wait in the retrievals' queue", kind)
		}
	}
	var r *rig
	r = newRig(t, func(o *pipeline.Options) {
		o.Peers[0].Summary = true
		// While the first retrieval lasts, the case is reported, retracted and withdrawn.
		o.KeyImages = keyImages(func(c record.Case) (*report.KeyImage, error) {
			check(t, r.Retract(t.Context(), "admin", c.ID, "Wrong series."))
			r.work()
			return plainImage(), nil
		})
	})
	r.send(tumour(1, 0.05))
	patient := must(dicom.Parse(r.pacs.stored[0])).String(dicom.PatientID)
	r.wantReports(patient+" BELOW", patient+" RETRACTED")
}
