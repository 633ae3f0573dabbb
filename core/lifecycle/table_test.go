package lifecycle_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/core/decision"
	"carepacs/core/lifecycle"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/sums"
)

var (
	ann = study.Identity{PatientID: "P1", PatientName: "Synthetic^One", PatientBirthDate: "19700101", StudyUID: "1.2.1"}
	bob = study.Identity{PatientID: "P2", PatientName: "Synthetic^Two", StudyUID: "1.2.2"}
)

// resultOf is what the voxels give. A ratio within 0.1 of the threshold goes to review.
func resultOf(file string, ratio float64) record.Result {
	m := measure.Result{Ratio: &ratio, Thresholds: []float64{0.25}, Decision: decision.Decide(ratio-0.1, ratio+0.1, []float64{0.25})}
	if m.Decision == decision.Review {
		m.Reasons = []decision.Reason{decision.CrossesThreshold}
	}
	return record.Result{Inputs: []record.Input{{Hash: file}}, Totals: sums.Totals{Y: ratio, X: 1}, Measurement: m}
}

// A world applies events with [lifecycle.Next] alone, and numbers the records as a store would.
type world struct {
	cases  []lifecycle.Case
	lastID int64
}

// apply returns the change of the case with the ID given.
func (w *world) apply(id int64, event lifecycle.Event) (own lifecycle.Change, err error) {
	if int(id) > len(w.cases) {
		w.cases = append(w.cases, lifecycle.Case{Case: record.Case{ID: id, Model: "m", State: record.Queued, ReceivedAt: time.Unix(id, 0)}})
	}
	others := slices.DeleteFunc(slices.Clone(w.cases), func(c lifecycle.Case) bool { return c.ID == id })
	changes, err := lifecycle.Next(w.cases[id-1], others, event)
	own.Case = w.cases[id-1]
	for _, c := range changes {
		if w.lastID += 2; c.NewResult != nil {
			c.NewResult.ID, c.ResultID = w.lastID, w.lastID
		}
		if c.NewReview != nil {
			if c.Reviews[len(c.Reviews)-1].ID = w.lastID + 1; c.ReviewID == lifecycle.Unassigned {
				c.ReviewID = w.lastID + 1
			}
		}
		if w.cases[c.ID-1] = c.Case; c.ID == id {
			own = c
		}
	}
	return own, err
}

// A step applies one event or several, and returns the last change of case 1.
type step func(w *world) (lifecycle.Change, error)

func do(event lifecycle.Event) step {
	return func(w *world) (lifecycle.Change, error) { return w.apply(1, event) }
}

// job does case 1's last measuring job.
func job(file string, ratio float64) step {
	return func(w *world) (lifecycle.Change, error) {
		return w.apply(1, lifecycle.Measured{Revision: w.cases[0].Revision, Result: resultOf(file, ratio)})
	}
}

func failedJob(w *world) (lifecycle.Change, error) {
	return w.apply(1, lifecycle.Failed{Revision: w.cases[0].Revision, Cause: "unreadable"})
}

func drawn(w *world) (lifecycle.Change, error) {
	result := resultOf("a", 0.05)
	result.SpotCheck = true
	return w.apply(1, lifecycle.Measured{Revision: 1, Result: result})
}

// another measures another segmentation of the scan.
func another(ratio float64, byPerson bool) step {
	return func(w *world) (lifecycle.Change, error) {
		id, result, before := int64(len(w.cases)+1), resultOf("other", ratio), w.cases[0]
		if byPerson {
			result.Measurement.Decision, result.Measurement.Reasons = decision.Review, []decision.Reason{decision.ManualSegmentation}
		}
		_, err := w.apply(id, received)
		if err == nil {
			_, err = w.apply(id, lifecycle.Measured{Revision: 1, Result: result})
		}
		if reflect.DeepEqual(before, w.cases[0]) {
			return lifecycle.Change{Case: before}, err
		}
		return lifecycle.Change{Case: w.cases[0], Cancel: true}, err
	}
}

var (
	received = lifecycle.Received{Origin: lifecycle.Origin{Identity: ann, Identified: true, SourceSeriesUID: "1.2.9"}}
	sign     = do(lifecycle.Reviewed{Review: record.Review{Verdict: decision.VerdictAbove}})
	retract  = do(lifecycle.Retract{Reason: "a test"})
	again    = do(lifecycle.Remeasure{})
)

// states are the table's rows. Each is reached by its steps.
var states = []struct {
	name  string
	steps []step
}{
	{"queued", []step{do(received)}},
	{"decided", []step{do(received), job("a", 0.05)}},
	{"spot check", []step{do(received), drawn}},
	{"in review", []step{do(received), job("a", 0.24)}},
	{"signed", []step{do(received), job("a", 0.05), sign}},
	{"signed, requeued", []step{do(received), job("a", 0.05), sign, again}},
	{"unmatched", []step{do(lifecycle.Received{}), job("a", 0.05)}},
	{"failed", []step{do(received), failedJob}},
	{"failed again", []step{do(received), job("a", 0.05), again, failedJob}},
	{"dismissed", []step{do(received), failedJob, do(lifecycle.Dismiss{})}},
	{"closed", []step{do(received), failedJob, do(lifecycle.Resolved{})}},
	{"retracted", []step{do(received), job("a", 0.05), again, retract}},
	{"retracted, requeued", []step{do(received), job("a", 0.05), sign, retract, again}},
	{"superseded", []step{do(received), job("a", 0.05), another(0.06, false)}},
	{"correction", []step{do(received), func(w *world) (lifecycle.Change, error) {
		result := resultOf("a", 0.05)
		result.Measurement.Decision, result.Measurement.Reasons = decision.Review, []decision.Reason{decision.ManualSegmentation}
		return w.apply(1, lifecycle.Measured{Revision: 1, Result: result})
	}, another(0.06, false)}},
	{"erased", []step{do(received), job("a", 0.05), do(lifecycle.Erase{})}},
}

// table has a block for each event. A line names some states, and then what the event
// does to them: "refused", "nothing", or the next state, its standing answer, any reasons
// that the history adds, and the effects. "*" stands for the states that no other line names.
var table = []struct {
	event string
	step  step
	want  string
}{
	{"a late segment", do(received), `
		queued; failed; dismissed: queued +job
		decided; spot check: measured below +job
		in review: measured review +job
		signed; signed, requeued: measured signed-above +job
		unmatched: unmatched below +job
		failed again: queued below +job
		closed: closed +job
		retracted; erased: nothing
		retracted, requeued: retracted retracted +job
		superseded: superseded superseded +job
		correction: correction superseded +job`},
	{"a repeat", do(lifecycle.Received{Repeat: true}), `
		failed: queued +job
		failed again: queued below +job
		*: nothing`},
	{"a conflict", do(lifecycle.Conflicted{}), `
		decided; spot check; in review: measured review conflict +report
		failed again: failed review conflict +report
		unmatched: unmatched review conflict
		*: nothing`},
	{"the job, on the same file", job("a", 0.05), `
		queued: measured below +measured +report
		signed, requeued: measured signed-above +measured
		retracted, requeued: measured review changed-since-review +measured +report
		*: nothing`},
	{"the job, on another file", job("b", 0.04), `
		queued: measured below +measured +report
		signed, requeued; retracted, requeued: measured review changed-since-review +measured +report
		*: nothing`},
	{"the job fails", failedJob, `
		queued: failed
		signed, requeued: failed signed-above
		retracted, requeued: failed retracted
		*: nothing`},
	{"a second segmentation", another(0.6, false), `
		decided; spot check; in review; signed; signed, requeued: superseded superseded
		failed again: failed superseded
		*: nothing`},
	{"a person's, of 0.04", another(0.04, true), `
		signed; signed, requeued: measured review expert-disagrees
		*: nothing`},
	{"a person's, of 0.6", another(0.6, true), `
		decided; spot check: measured review expert-disagrees
		failed again: failed review expert-disagrees
		*: nothing`},
	{"a verdict", sign, `
		decided; spot check; in review; signed: measured signed-above +report
		unmatched: unmatched signed-above
		failed again: failed signed-above +report
		*: refused`},
	{"a measurement of 0.9", do(lifecycle.Reviewed{Review: record.Review{Ratio: new(0.9)}}), `
		decided; spot check: measured review expert-disagrees +report
		unmatched: unmatched review expert-disagrees
		failed again: failed review expert-disagrees +report
		in review; signed: nothing
		*: refused`},
	{"retry", do(lifecycle.Retry{ObjectID: 1}), `
		failed; dismissed: queued +job
		failed again: queued below +job
		unmatched: nothing
		*: refused`},
	{"dismiss", do(lifecycle.Dismiss{}), `
		failed: dismissed
		failed again: measured below
		*: refused`},
	{"remeasure", again, `
		decided; spot check: measured below +job
		in review: measured review +job
		signed; signed, requeued: measured signed-above +job
		unmatched: unmatched below +job
		failed again: queued below +job
		retracted; retracted, requeued: retracted retracted +job
		*: refused`},
	{"resend", do(lifecycle.Resend{}), `
		erased: refused
		*: nothing`},
	{"retract", retract, `
		decided; spot check; in review; signed; signed, requeued; failed again: retracted retracted +withdraw
		unmatched; superseded; correction; erased: retracted retracted
		retracted, requeued: nothing
		*: refused`},
	{"a move", do(lifecycle.Attach{Identity: bob}), `
		decided; spot check: measured below +withdraw +report
		in review: measured review +withdraw +report
		signed; signed, requeued: measured review changed-since-review +withdraw +report
		unmatched: measured below +report
		failed again: failed below +withdraw +report
		erased: refused
		*: nothing`},
	{"a merge", do(lifecycle.Attach{Identity: study.Identity{PatientID: "P2", StudyUID: ann.StudyUID}, Merged: true}), `
		decided; spot check; unmatched: measured below +report
		in review: measured review +report
		signed; signed, requeued: measured review changed-since-review +report
		failed again: failed below +report
		retracted; retracted, requeued: retracted retracted +withdraw
		erased: refused
		*: nothing`},
	{"a spelling", do(lifecycle.Attach{Identity: study.Identity{PatientID: "P1", PatientName: "Synthetic^Uno", StudyUID: ann.StudyUID}}), `
		decided; spot check; unmatched: measured below +report
		in review: measured review +report
		signed; signed, requeued: measured signed-above +report
		failed again: failed below +report
		erased: refused
		*: nothing`},
	{"use as a correction", do(lifecycle.UsedAsMeasurement{}), `
		failed; dismissed: closed
		erased: refused
		*: nothing`},
	{"erase", do(lifecycle.Erase{}), `
		queued; failed; dismissed: closed
		unmatched; failed again: measured below
		erased: refused
		*: nothing`},
	{"the upgrade", do(lifecycle.Inherited{}), `
		*: nothing`},
}

func describe(c lifecycle.Change) string {
	words := []string{string(c.State)}
	if answer := c.Answer(); answer.Signed() {
		words = append(words, "signed-"+string(answer.Outcome))
	} else if answer.Outcome != "" {
		words = append(words, string(answer.Outcome))
	}
	if c.Answer().By != "" {
		for _, h := range c.Result.Holds {
			words = append(words, string(h.Reason))
		}
	}
	for effect, has := range []bool{c.NewResult != nil && !c.NewResult.Restated, len(c.Jobs) > 0, c.Withdraw != nil, c.Report} {
		if has {
			words = append(words, []string{"+measured", "+job", "+withdraw", "+report"}[effect])
		}
	}
	return strings.Join(words, " ")
}

// outcomesByState reads a column of the table, whose lines are "state; state: outcome".
func outcomesByState(column string) map[string]string {
	want := map[string]string{}
	for line := range strings.SplitSeq(strings.TrimSpace(column), "\n") {
		names, outcome, _ := strings.Cut(strings.TrimSpace(line), ": ")
		for name := range strings.SplitSeq(names, "; ") {
			want[name] = outcome
		}
	}
	return want
}

func TestEveryStateAgainstEveryEvent(t *testing.T) {
	reached := map[record.State]bool{}
	for _, column := range table {
		want := outcomesByState(column.want)
		for _, state := range states {
			w := new(world)
			for _, step := range state.steps {
				if _, err := step(w); err != nil {
					t.Fatalf("reaching %q: %v", state.name, err)
				}
			}
			before := w.cases[0]
			reached[before.State] = true
			change, err := column.step(w)
			got := describe(change)
			switch {
			case errors.Is(err, record.ErrState):
				got = "refused"
			case err != nil:
				t.Fatal(err)
			case got == describe(lifecycle.Change{Case: before}):
				got = "nothing"
			}
			outcome, named := want[state.name]
			if !named {
				outcome = want["*"]
			}
			if delete(want, state.name); got != outcome {
				t.Errorf("%s, when %s: got %q, want %q", column.event, state.name, got, outcome)
			}
			if inReview := change.Answer().Outcome == "review" && !change.Erased; change.AwaitingReview != inReview {
				t.Errorf("%s, when %s: the flag is %v beside the answer %q", column.event, state.name, change.AwaitingReview, change.Answer().Outcome)
			}
		}
		if delete(want, "*"); len(want) > 0 {
			t.Errorf("%s names unknown states: %v", column.event, want)
		}
	}
	if len(reached) != 9 {
		t.Errorf("the table has only the states %v", reached)
	}
}

func TestNextChangesNoneOfItsArguments(t *testing.T) {
	for _, column := range table {
		for _, state := range states {
			w := new(world)
			for _, step := range state.steps {
				_, _ = step(w) // the table's test checks these
			}
			cases := slices.Clone(w.cases)
			show := func() (text string) {
				for _, c := range cases {
					if text += fmt.Sprint(c.Reviews); c.Result != nil {
						text += fmt.Sprint(*c.Result)
					}
				}
				return text
			}
			before := show()
			if _, _ = column.step(w); show() != before {
				t.Errorf("%s, when %s, changed a stored record", column.event, state.name)
			}
		}
	}
}
