package quality

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"carepacs/core/audit"
	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// maxCandidates bounds the work for one sample. It is far more than any risk needs.
const maxCandidates = 5000

// leastMeasuredRun is how many cases in a row must have volumes before that is taken
// as a site's rule. A shorter run may be the reviewer's choice of hard cases.
const leastMeasuredRun = 10

// ReviewStore is what making a cohort from reviews needs of the database.
type ReviewStore interface {
	record.Snapshots
	// Candidates returns the first cases of a scope that were drawn as spot checks or had no
	// calibration to decide by, in order. flagged has the IDs of other cases that an expert reviewed.
	Candidates(ctx context.Context, scope audit.Filter, limit int) (candidates []Candidate, flagged []int64, err error)
}

// A Candidate is a case that may belong to a fair sample.
type Candidate struct {
	Case record.Case
	// Result is the case's first, or the first that had all its segments.
	Result   record.Result
	Opinions []Opinion
	// Open is a case of the same scan that can still be reviewed, or 0.
	Open int64
	// Repeat is set where the model had already segmented the scan.
	Repeat, Misfiled bool
}

// A Sample is the cases of a service that may calibrate a model.
type Sample struct {
	// Cohort has every case in Signed. It may have none, or none with volumes.
	Cohort *cohort.Cohort
	// Waiting has the cases whose review would let the sample grow.
	Waiting []int64

	totals []sums.Totals
}

// Why a case is left out of a sample.
const (
	whyFlagged  = "it was reviewed only because it was flagged or picked"
	whyUnsigned = "no expert has signed or measured it"
)

// ReviewSample picks the cases of a model's scope that are a fair sample, with one scan for each patient:
//
//   - those that came while every case was reviewed, up to the first that is unsigned;
//   - the spot checks, up to the first that no expert has answered.
//
// Each run stops at its first gap, since reviewers may leave the hard or the easy cases
// for later. Fields of model that are empty are taken from the latest case.
func ReviewSample(ctx context.Context, store ReviewStore, scope audit.Filter, p profile.Profile, model voxel.Model) (*Sample, error) {
	candidates, flagged, err := store.Candidates(ctx, scope, maxCandidates)
	if err != nil {
		return nil, fmt.Errorf("reading the reviews of the model %q: %w", scope.Model, err)
	}
	var s sampler
	recall := audit.Recall{Store: store}
	var entries []entry
	for i := range candidates {
		c := &candidates[i]
		measurer, err := recall.Measurer(ctx, &c.Result)
		if err != nil {
			return nil, err
		}
		e := entry{Candidate: c, allReviewed: len(measurer.Faults()) > 0, kind: kindOf(c.Result, measurer.Settings())}
		switch why := exclusionReason(c, measurer.Settings().Profile, p); {
		case !e.allReviewed && !c.Result.SpotCheck:
			if len(c.Opinions) > 0 {
				s.leaveOut(c.Case.ID, whyFlagged)
			}
		case why != "":
			s.leaveOut(c.Case.ID, why)
		default:
			if entries = append(entries, e); !study.Differ(model.Version, e.kind.model.Version) {
				s.kind = e.kind
			}
		}
	}
	for _, e := range entries {
		s.add(e)
	}
	for _, id := range flagged {
		s.leaveOut(id, whyFlagged)
	}
	if len(candidates) == maxCandidates {
		s.warnings = append(s.warnings, fmt.Sprintf("only the period's first %d possible cases were read: give --from to use later ones", maxCandidates))
	}
	return s.finish(p, model)
}

// inputKind is what all the cases of one calibration must share.
type inputKind struct {
	model       voxel.Model
	mask        bool
	temperature float64
}

func kindOf(r record.Result, s measure.Settings) inputKind {
	if r.Measurement.Mask {
		return inputKind{r.Totals.Model, true, 1}
	}
	return inputKind{r.Totals.Model, false, s.Temperature}
}

type entry struct {
	*Candidate
	kind inputKind
	// allReviewed says that the case's settings sent every case to review.
	allReviewed bool
}

// exclusionReason says why a case can never be in the sample, whatever an expert found. It is empty if the case can.
func exclusionReason(c *Candidate, measuredWith, wanted profile.Profile) string {
	m := c.Result.Measurement
	faults := slices.DeleteFunc(measure.InputReasons(c.Result.Totals, measuredWith), func(r decision.Reason) bool { return r == decision.EmptyNumerator })
	switch {
	case c.Misfiled:
		return "it was retracted as a wrong patient or series"
	case slices.Contains(m.Reasons, decision.ManualSegmentation):
		return "a person made its segmentation"
	case c.Repeat:
		return "it is a later segmentation of a scan"
	case (&calibration.Contents{Profile: measuredWith}).CheckProfile(wanted) != nil:
		return "it was measured under another profile"
	case len(faults) > 0 || slices.Contains(m.Reasons, decision.UnclearSegments) || m.Ratio == nil || m.NumeratorML == nil || m.DenominatorML == nil:
		return "a fault in its file sends it to review under any calibration"
	}
	return ""
}

// A run is a sequence of cases that ends at the first one that lacks a review.
type run struct {
	broken bool
	// waitsFor is the case to review so that the run can go on.
	waitsFor int64
}

// extend adds a case to the run, and reports whether the run is still unbroken.
func (r *run) extend(reviewed bool, waitsFor int64) bool {
	if !reviewed && !r.broken {
		r.broken, r.waitsFor = true, waitsFor
	}
	return !r.broken
}

// A sampler takes cases in order.
type sampler struct {
	kind     inputKind
	patients map[string][]study.Identity
	// The first two runs give the experts' sides, and the other two their volumes.
	allSigned, drawnAnswered, allMeasured, drawnMeasured run

	signed []cohort.SignedCase
	totals []sums.Totals
	// drawn and consecutive are the cases with volumes, from the last two runs.
	drawn, consecutive []cohort.Case
	unresolved         []string

	leftOut  []calibration.LeftOut
	warnings []string
}

func caseName(id int64) string { return fmt.Sprint("case-", id) }

func (s *sampler) leaveOut(id int64, why string) {
	s.leftOut = append(s.leftOut, calibration.LeftOut{Name: caseName(id), Reason: why})
}

// firstOfPatient reports whether a patient is new to the sampler. A patient without an ID always counts as new.
func (s *sampler) firstOfPatient(who study.Identity) bool {
	if who.PatientID == "" {
		return true
	}
	if slices.ContainsFunc(s.patients[who.PatientID], who.SamePatient) {
		return false
	}
	if s.patients == nil {
		s.patients = map[string][]study.Identity{}
	}
	s.patients[who.PatientID] = append(s.patients[who.PatientID], who)
	return true
}

func (s *sampler) add(e entry) {
	id := e.Case.ID
	span, known := trueRatio(e.Opinions)
	switch {
	case e.kind != s.kind:
		s.leaveOut(id, "it is from another version of the model, or another kind of input")
		return
	case !known && e.Case.Erased:
		s.leaveOut(id, "it was erased before an expert saw it")
		return
	case !s.firstOfPatient(e.Case.Identity):
		s.leaveOut(id, "it is a later scan of a patient")
		return
	case !known && e.Open == 0: // it was retracted unsigned, and leaving it out would flatter the model
		span, known = anyRatio(), true
	}
	inRun := e.allReviewed && s.allSigned.extend(known, e.Open)
	drawn := e.Result.SpotCheck && s.drawnAnswered.extend(known, e.Open)
	switch {
	case !known:
		s.leaveOut(id, whyUnsigned)
		return
	case !inRun && !drawn && e.allReviewed:
		s.leaveOut(id, fmt.Sprintf("it comes after case %d, which is not signed", s.allSigned.waitsFor))
		return
	case !inRun && !drawn:
		s.leaveOut(id, fmt.Sprintf("it comes after the spot check of case %d, which is not answered", s.drawnAnswered.waitsFor))
		return
	}

	m := e.Result.Measurement
	one := cohort.SignedCase{
		Signed: calibration.Signed{Name: caseName(id), NumeratorML: *m.NumeratorML, DenominatorML: *m.DenominatorML, Lowest: span.Lower, Highest: span.Upper},
	}
	if checks := e.Result.Totals.Checks; checks != nil {
		one.Traits = &checks.Traits
	}
	if slices.Contains(m.Reasons, decision.EmptyNumerator) {
		one.Reasons = []decision.Reason{decision.EmptyNumerator}
	}
	s.signed, s.totals = append(s.signed, one), append(s.totals, e.Result.Totals)
	if decision.Band(span.Lower, m.Thresholds) != decision.Band(span.Upper, m.Thresholds) {
		s.unresolved = append(s.unresolved, one.Name)
	}
	s.addVolumes(e, one, inRun, drawn)
}

// addVolumes keeps an expert's volumes for the interval, unless the expert chose to measure this case.
func (s *sampler) addVolumes(e entry, one cohort.SignedCase, inRun, drawn bool) {
	m := e.Result.Measurement
	expert := measurement(e.Opinions, *m.Ratio)
	unusable := one.Lowest == 0 && one.Highest == 1
	inRun = inRun && s.allMeasured.extend(expert != nil || unusable, e.Case.ID)
	drawn = drawn && s.drawnMeasured.extend(expert != nil || !e.Case.AwaitingSpotCheck || e.Case.Erased, e.Case.ID)
	if expert == nil {
		return
	}
	c := cohort.Case{Mask: m.Mask, Model: e.kind.model, Reasons: one.Reasons, Case: calibration.Case{
		Name: one.Name, NumeratorML: one.NumeratorML, DenominatorML: one.DenominatorML,
		TrueNumeratorML: *expert.NumeratorML, TrueDenominatorML: *expert.DenominatorML, SquaredError: *cmp.Or(m.SquaredError, new(0.0)),
	}}
	if drawn {
		s.drawn = append(s.drawn, c)
	} else if inRun {
		s.consecutive = append(s.consecutive, c)
	}
}

func (s *sampler) finish(p profile.Profile, model voxel.Model) (_ *Sample, err error) {
	measured := s.drawn
	if !s.allMeasured.broken || len(s.consecutive) >= leastMeasuredRun {
		measured = slices.Concat(s.consecutive, s.drawn)
	}
	c := &cohort.Cohort{Profile: p}
	if len(measured) > 0 {
		if c, err = cohort.New(p, model, s.kind.temperature, measured); err != nil {
			return nil, err
		}
	}
	c.Signed, c.LeftOut = s.signed, s.leftOut
	var reasons []string
	names := map[string][]string{}
	for _, left := range s.leftOut {
		if names[left.Reason] == nil {
			reasons = append(reasons, left.Reason)
		}
		names[left.Reason] = append(names[left.Reason], left.Name)
	}
	for _, why := range reasons {
		c.Warnings = append(c.Warnings, cohort.Warning("left out, because "+why, names[why]))
	}
	if s.unresolved != nil {
		c.Warnings = append(c.Warnings, cohort.Warning("counted as on the wrong side, because it was unusable, was retracted unsigned, or has had reviews that disagree", s.unresolved))
	}
	if s.drawnMeasured.broken {
		c.Warnings = append(c.Warnings, fmt.Sprintf("case %d is a spot check without a measurement, so later spot checks give only their side: measure it", s.drawnMeasured.waitsFor))
	}
	c.Warnings = append(c.Warnings, s.warnings...)
	waiting := []int64{s.allSigned.waitsFor, s.drawnAnswered.waitsFor, s.drawnMeasured.waitsFor}
	slices.Sort(waiting)
	return &Sample{Cohort: c, Waiting: slices.DeleteFunc(slices.Compact(waiting), func(id int64) bool { return id == 0 }), totals: s.totals}, nil
}
