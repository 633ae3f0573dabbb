package pipeline_test

import (
	"context"
	"reflect"
	"testing"

	"carepacs/adapters/stored"
	"carepacs/core/intake"
	"carepacs/core/pipeline"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/sums"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/arrays"
)

// sumCounter counts the readings that a pipeline asks for after the first one.
type sumCounter struct {
	*stored.Workers
	sums int
}

func (c *sumCounter) Sum(ctx context.Context, inputs []record.Input, p profile.Profile, o sums.Options) (pipeline.Reading, error) {
	c.sums++
	return c.Workers.Sum(ctx, inputs, p, o)
}

func TestANewFileIsReadOnceAndARemeasureReadsItAgain(t *testing.T) {
	counter := &sumCounter{}
	r := newRig(t, func(o *pipeline.Options) { counter.Workers, o.Reader = o.Reader.(*stored.Workers), counter })
	r.send(tumour(1, 0.05))
	c := r.cases(record.Measured)[0]
	if counter.sums != 0 {
		t.Errorf("a new file was read %d more times", counter.sums)
	}

	r.send(tumour(1, 0.05)) // a repeat leaves sums that no job takes
	check(t, r.Remeasure(t.Context(), "admin", c.ID))
	r.work()
	first, second := r.result(c), r.result(r.cases(record.Measured)[0])
	if counter.sums != 1 || first.ID == second.ID || !reflect.DeepEqual(first.Totals, second.Totals) {
		t.Errorf("after %d more readings the totals are %+v, and were %+v", counter.sums, second.Totals, first.Totals)
	}
}

// The two models differ only in their calibrations' temperatures. The second in the
// configuration is measured first, since its name sorts first.
func TestModelsNeverShareTheSumsOfAFile(t *testing.T) {
	warm, calibration := model("a", phantom.Profile), *must(calibrated())
	calibration.Temperature, warm.Settings.Calibration = 2, &calibration
	r := newRig(t, func(o *pipeline.Options) { o.Models = append(o.Models, warm) })
	r.send(phantom.New(phantom.Options{Seed: 1, Ratio: 0.05}).Prediction())
	cases := r.cases(record.Measured, record.Measured)
	for _, c := range cases {
		check(t, r.Remeasure(t.Context(), "admin", c.ID))
	}
	r.work()
	for i, again := range r.cases(record.Measured, record.Measured) {
		if first, second := r.result(cases[i]).Totals, r.result(again).Totals; !reflect.DeepEqual(first, second) {
			t.Errorf("model %s first had the totals %+v, and then %+v", again.Model, first, second)
		}
	}
	if reflect.DeepEqual(r.result(cases[0]).Totals, r.result(cases[1]).Totals) {
		t.Error("the temperature did not change the totals")
	}
}

func TestAFileThatCannotBeSummedStillGetsItsCase(t *testing.T) {
	r := newRig(t, nil)
	intensities := arrays.NIfTI{Shape: []int{2, 2, 1}, Values: []float32{-310.5, 12.25, 803.5, 1200.75}}
	r.sendFile(intensities.Bytes(), intake.Origin{Fields: intake.Fields{Model: "ntr", PatientID: "P1"}})
	if c := r.cases(record.Failed)[0]; c.Model != "ntr" || c.Identity.PatientID != "P1" || c.Cause == "" {
		t.Errorf("got %+v", c)
	}
}
