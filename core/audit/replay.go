package audit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// replayTolerance is relative. Processors differ in whether they round between a
// multiplication and an addition, so another machine may differ in the last digits.
const replayTolerance = 1e-9

// Replayer measures stored results again, as they were measured then.
type Replayer struct {
	Store interface {
		Finder
		record.Snapshots
		BlobInUse(ctx context.Context, hash string) (bool, error)
	}
	Files interface {
		Open(ctx context.Context, inputs []record.Input) (voxel.Source, error)
	}
}

// Finding is how a replay ended.
type Finding string

// The findings.
const (
	Same      Finding = "same"
	Different Finding = "different"
	// Expired says that the files were removed on purpose. The stored sums still give the result.
	Expired Finding = "expired"
	// Unreadable says that a file that should be there is lost or damaged.
	Unreadable Finding = "unreadable"
)

// Replayed is one result's replay.
type Replayed struct {
	ID      int64   `json:"id"`
	CaseID  int64   `json:"case_id"`
	Finding Finding `json:"finding"`
	// Software is the version that stored the result.
	Software    string       `json:"software"`
	Cause       string       `json:"cause,omitempty"`
	Differences []Difference `json:"differences,omitempty"`
	// Today is set for a result that was decided before its file's meaning was
	// checked, and would now be decided differently. That does not count as a difference.
	Today *Rechecked `json:"today,omitempty"`
}

// Rechecked is what today's checks make of an older result's files.
type Rechecked struct {
	// Was is the stored decision.
	Was      decision.Decision `json:"was"`
	Decision decision.Decision `json:"decision"`
	Ratio    *float64          `json:"ratio"`
	Reasons  []decision.Reason `json:"reasons"`
	// Warnings are those that the stored result lacks.
	Warnings []string `json:"warnings"`
}

// A Difference is one field that came out otherwise.
type Difference struct {
	Field    string `json:"field"`
	Stored   any    `json:"stored"`
	Replayed any    `json:"replayed"`
}

// Replay hands each of a query's results to done, once it has been measured again. It stores nothing.
func (p Replayer) Replay(ctx context.Context, q Query, done func(Replayed) error) error {
	recall := Recall{Store: p.Store}
	return Walk(ctx, p.Store, q, func(batch []Stored) error {
		for i := range batch {
			measurer, err := recall.Measurer(ctx, &batch[i].Result)
			if err != nil {
				return err
			}
			replayed, err := p.replay(ctx, measurer, &batch[i].Result)
			if err != nil {
				return fmt.Errorf("result %d: %w", replayed.ID, err)
			}
			if err := done(replayed); err != nil {
				return err
			}
		}
		return nil
	})
}

func (p Replayer) replay(ctx context.Context, measurer *measure.Measurer, r *record.Result) (Replayed, error) {
	out := Replayed{ID: r.ID, CaseID: r.CaseID, Finding: Same, Software: r.Software}
	options := measurer.Options()
	options.Unchecked = r.Totals.Checks == nil
	totals, err := p.sum(ctx, measurer, r, options)
	readable := err == nil
	if _, damaged := errors.AsType[*record.UnreadableError](err); damaged {
		totals, out.Finding, out.Cause = r.Totals, Unreadable, err.Error()
	} else if errors.Is(err, record.ErrExpired) {
		totals, out.Finding = r.Totals, Expired
		if lost, err := p.allKept(ctx, r.Inputs); err != nil {
			return out, err
		} else if lost {
			out.Finding, out.Cause = Unreadable, "a file is missing that has neither expired nor been erased: restore it from a backup"
		}
	} else if err != nil {
		return out, err
	}

	// Drift is taken from the monitor's stored state, so that the two must agree.
	imposed := slices.DeleteFunc(slices.Clone(r.Imposed), func(reason decision.Reason) bool { return reason == decision.Drift })
	if r.Drift != nil && r.Drift.Alarm {
		imposed = append(imposed, decision.Drift)
	}
	out.Differences = append(differences("totals.", jsonFields(r.Totals), jsonFields(totals)),
		differences("", jsonFields(r.Measurement), jsonFields(measurer.Assess(totals, imposed...)))...)
	if err := p.replayTracings(ctx, &out); err != nil {
		return out, err
	}
	if out.Differences != nil {
		out.Finding = Different
	}
	if readable && options.Unchecked && r.Measurement.Decision != decision.Review {
		return out, p.recheck(ctx, measurer, r, &out)
	}
	return out, nil
}

// recheck measures an older result's files with today's checks, and sets out.Today if that changes the answer.
func (p Replayer) recheck(ctx context.Context, measurer *measure.Measurer, r *record.Result, out *Replayed) error {
	was := r.Measurement
	totals, err := p.sum(ctx, measurer, r, measurer.Options())
	if _, refused := errors.AsType[*record.UnreadableError](err); refused {
		out.Today = &Rechecked{Was: was.Decision, Decision: decision.Review, Reasons: []decision.Reason{decision.UnclearSegments}, Warnings: []string{err.Error()}}
		return nil
	} else if err != nil {
		return err
	}
	now := measurer.Assess(totals)
	if now.Decision != was.Decision || !agree(*now.Ratio, *was.Ratio) { // a decided result has a ratio
		news := slices.DeleteFunc(now.Warnings, func(warning string) bool { return slices.Contains(was.Warnings, warning) })
		out.Today = &Rechecked{Was: was.Decision, Decision: now.Decision, Ratio: now.Ratio, Reasons: now.Reasons, Warnings: news}
	}
	return nil
}

func (p Replayer) sum(ctx context.Context, measurer *measure.Measurer, r *record.Result, options sums.Options) (sums.Totals, error) {
	source, err := p.Files.Open(ctx, r.Inputs)
	if err != nil {
		return sums.Totals{}, err
	}
	defer source.Close()
	totals, err := sums.Of(ctx, source, measurer.Settings().Profile, options)
	if err != nil && ctx.Err() == nil {
		err = &record.UnreadableError{Cause: err.Error()}
	}
	return totals, err
}

// allKept reports whether the records say that every input is still stored.
func (p Replayer) allKept(ctx context.Context, inputs []record.Input) (bool, error) {
	for _, input := range inputs {
		if kept, err := p.Store.BlobInUse(ctx, input.Hash); err != nil || !kept {
			return false, err
		}
	}
	return true, nil
}

// jsonFields returns a value's JSON fields. Warnings are left out: their wording may
// change between versions, and whatever bears on a decision is a reason.
func jsonFields(value any) (fields map[string]any) {
	if encoded, err := json.Marshal(value); err == nil && json.Unmarshal(encoded, &fields) == nil {
		delete(fields, "warnings")
	}
	return fields
}

func differences(prefix string, stored, replayed map[string]any) (found []Difference) {
	names := slices.AppendSeq(slices.Collect(maps.Keys(stored)), maps.Keys(replayed))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if !agree(stored[name], replayed[name]) {
			found = append(found, Difference{prefix + name, stored[name], replayed[name]})
		}
	}
	return found
}

func agree(stored, replayed any) bool {
	if reflect.TypeOf(stored) != reflect.TypeOf(replayed) {
		return false
	}
	switch a := stored.(type) {
	case float64:
		b := replayed.(float64)
		return math.Abs(a-b) <= replayTolerance*max(math.Abs(a), math.Abs(b), 1e-6)
	case []any:
		return slices.EqualFunc(a, replayed.([]any), agree)
	case map[string]any:
		return differences("", a, replayed.(map[string]any)) == nil
	default:
		return stored == replayed
	}
}
