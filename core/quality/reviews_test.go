package quality_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"carepacs/core/audit"
	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/quality"
	"carepacs/core/record"
	"carepacs/core/risk"
	"carepacs/core/voxel"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/pg"
)

const drawn, notDrawn = true, false

// A clinic writes cases of one model, each of a new patient.
type clinic struct {
	*ledger.Ledger
	t                        *testing.T
	uncalibrated, calibrated ledger.Model
}

func newClinic(t *testing.T) *clinic {
	t.Parallel()
	l := ledger.New(t, pg.Store(t))
	return &clinic{l, t, l.Model("m", "ntr-brats", 0), l.WithLimits(l.Model("m", "ntr-brats", 60), risk.Limits{Risk: 0.05})}
}

func (c *clinic) add(m ledger.Model, ratio float64, spotCheck bool, change ...func(*record.Case)) *record.Case {
	k := c.Case(m)
	k.Identity.PatientID = fmt.Sprint("P", k.ID)
	for _, change := range change {
		change(&k)
	}
	c.Measure(&k, m, cohort.Volumes{NumeratorML: 50 * ratio, DenominatorML: 50}, spotCheck)
	return &k
}

func (c *clinic) sign(k *record.Case, verdict decision.Verdict) *record.Case {
	c.Review(k, record.Review{Verdict: verdict, Amends: k.ReviewID})
	return k
}

func (c *clinic) measure(k *record.Case, ratio float64) *record.Case {
	c.Review(k, record.Review{Ratio: &ratio, NumeratorML: new(50 * ratio), DenominatorML: new(50.0)})
	return k
}

func (c *clinic) retractAsMisfiled(k *record.Case) {
	k.State, k.AwaitingReview = record.Retracted, false
	must(0, c.Store.Atomically(c.t.Context(), func(ctx context.Context) error {
		must(0, c.Store.AppendRetraction(ctx, &record.Retraction{CaseID: k.ID, ResultID: k.ResultID, Actor: "admin", Reason: "misfiled", Misfiled: record.WrongPatient}))
		return c.Store.SaveCase(ctx, *k)
	}))
}

// supersede adds a second segmentation of a case's scan.
func (c *clinic) supersede(first *record.Case, m ledger.Model, ratio float64) *record.Case {
	second := c.add(m, ratio, drawn, func(k *record.Case) { k.Identity = first.Identity })
	first.State, first.SupersededBy, first.AwaitingReview = record.Superseded, second.ID, false
	must(0, c.Store.Atomically(c.t.Context(), func(ctx context.Context) error { return c.Store.SaveCase(ctx, *first) }))
	return second
}

// want requires the sample's cases with their true sides, those with volumes, and the cases that it waits for.
func (c *clinic) want(want string, leftOut map[int]string) {
	c.t.Helper()
	s := must(quality.ReviewSample(c.t.Context(), c.Store, audit.Filter{Model: "m"}, c.uncalibrated.Settings.Profile, voxel.Model{}))
	var sides, volumes []string
	for _, one := range s.Cohort.Signed {
		side := decision.VerdictOf(one.Lowest, []float64{0.25})
		if side != decision.VerdictOf(one.Highest, []float64{0.25}) {
			side = "wrong"
		}
		sides = append(sides, one.Name+":"+string(side))
	}
	for _, one := range s.Cohort.Cases {
		volumes = append(volumes, fmt.Sprintf("%s:%.2f", one.Name, one.TrueRatio()))
	}
	if got := strings.ReplaceAll(fmt.Sprint(sides, volumes, s.Waiting), "case-", ""); got != want {
		c.t.Errorf("the sample is %s, want %s", got, want)
	}
	for id, why := range leftOut {
		if !slices.ContainsFunc(s.Cohort.LeftOut, func(l calibration.LeftOut) bool {
			return l.Name == fmt.Sprint("case-", id) && strings.Contains(l.Reason, why)
		}) {
			c.t.Errorf("case %d is not left out as %q: %v", id, why, s.Cohort.LeftOut)
		}
	}
}

func TestASampleStopsAtTheFirstUnsignedCase(t *testing.T) {
	c := newClinic(t)
	c.sign(c.add(c.uncalibrated, 0.1, notDrawn), "below")
	hard := c.add(c.uncalibrated, 0.2, notDrawn)
	c.sign(c.add(c.uncalibrated, 0.5, notDrawn), "above")
	c.measure(c.add(c.uncalibrated, 0.6, drawn), 0.55)
	c.want("[1:below 4:above] [4:0.55] [2]", map[int]string{2: "no expert", 3: "after case 2"})

	// Volumes that a reviewer chose to give do not make the interval.
	c.sign(c.measure(hard, 0.4), "above")
	c.want("[1:below 2:above 3:above 4:above] [4:0.55] []", nil)
}

func TestEveryVolumeCountsWhereEveryCaseWasMeasured(t *testing.T) {
	c := newClinic(t)
	for _, ratio := range []float64{0.1, 0.2, 0.3} {
		c.measure(c.add(c.uncalibrated, ratio, notDrawn), ratio)
	}
	c.add(c.uncalibrated, 0.1, notDrawn)
	c.want("[1:below 2:below 3:above] [1:0.10 2:0.20 3:0.30] [4]", nil)
}

func TestOnlyAnUnbrokenRunOfSpotChecksCountsUnderACalibration(t *testing.T) {
	c := newClinic(t)
	c.sign(c.measure(c.add(c.calibrated, 0.25, notDrawn), 0.3), "above")
	c.measure(c.add(c.calibrated, 0.25, drawn), 0.3)
	c.add(c.calibrated, 0.6, notDrawn)
	decided := c.add(c.calibrated, 0.6, drawn)
	c.measure(c.add(c.calibrated, 0.25, drawn), 0.2)
	c.want("[2:above] [2:0.30] [4]", map[int]string{1: "flagged", 4: "no expert", 5: "spot check of case 4"})
	c.sign(decided, "above")
	c.want("[2:above 4:above 5:below] [2:0.30] [4]", nil)
	c.measure(decided, 0.7)
	c.want("[2:above 4:above 5:below] [2:0.30 4:0.70 5:0.20] []", nil)
}

func TestAMissThatStopsOnlySomeCasesMakesNoFairSample(t *testing.T) {
	c := newClinic(t)
	c.sign(c.add(c.WithLimits(c.calibrated, risk.Limits{Miss: 0.001}), 0.05, notDrawn), "below")
	c.sign(c.add(c.WithLimits(c.calibrated, risk.Limits{Risk: 0.001}), 0.05, notDrawn), "below")
	c.want("[2:below] [] []", map[int]string{1: "flagged"})
}

func TestNothingDoneToACaseImprovesASample(t *testing.T) {
	c := newClinic(t)
	m := c.uncalibrated
	c.sign(c.sign(c.add(m, 0.1, notDrawn), "above"), "below")                      // 1 is amended
	c.Retract(c.sign(c.add(m, 0.1, notDrawn), "above"))                            // 2
	c.Retract(c.add(m, 0.1, notDrawn))                                             // 3 can no longer be signed
	c.retractAsMisfiled(c.add(m, 0.1, notDrawn))                                   // 4
	c.sign(c.add(m, 0.1, notDrawn), "unusable")                                    // 5
	second := c.supersede(c.add(m, 0.1, notDrawn), m, 0.5)                         // 6 and 7
	c.add(m, 0.5, notDrawn, func(k *record.Case) { k.Identity.PatientID = "P1" })  // 8
	c.add(m, 0.5, notDrawn, func(k *record.Case) { k.Erased = true })              // 9
	again := c.measure(c.measure(c.add(m, 0.1, drawn), 0.2), 0.1)                  // 10
	c.Measure(again, m, cohort.Volumes{NumeratorML: 10, DenominatorML: 50}, false) // it would now be exactly right
	empty := c.Case(m)                                                             // 11
	c.Measure(&empty, m, cohort.Volumes{}, false)
	c.want("[1:wrong 2:above 3:wrong 5:wrong 10:below] [10:0.20] [7]", nil)

	c.sign(second, "above")
	c.want("[1:wrong 2:above 3:wrong 5:wrong 6:above 10:below] [10:0.20] []",
		map[int]string{4: "wrong patient", 7: "later segmentation", 8: "later scan", 9: "erased", 11: "fault in its file"})
	s := must(quality.ReviewSample(t.Context(), c.Store, audit.Filter{Model: "m"}, m.Settings.Profile, voxel.Model{}))
	for _, one := range s.Cohort.Signed {
		if one.NumeratorML != 5 {
			t.Errorf("%s is not scored by its first result: %+v", one.Name, one)
		}
	}
}

func TestNothingDoneToACaseImprovesTheLiveRate(t *testing.T) {
	c := newClinic(t)
	m := c.calibrated
	service := quality.Service{Store: c.Store, Settings: map[string]measure.Settings{"m": m.Settings}}
	want := func(counts string, finding quality.Finding) quality.WrongDecisions {
		t.Helper()
		w := must(service.Reports(t.Context(), audit.Filter{}))[0].WrongDecisions[0]
		if got := fmt.Sprint(w.Drawn, w.Decided, w.Checked, w.Wrong); got != counts || w.Finding != finding || w.RiskLimit != 0.05 {
			t.Errorf("got %+v, want %s and %s", w, counts, finding)
		}
		return w
	}
	c.add(c.uncalibrated, 0.6, drawn)
	c.sign(c.add(m, 0.6, notDrawn), "below")
	c.add(m, 0.25, drawn)
	var cases []*record.Case
	for range 79 {
		cases = append(cases, c.add(m, 0.6, drawn))
	}
	if w := want("80 79 0 0", quality.Undecided); w.Share != nil || w.Upper < 0.99 {
		t.Errorf("unchecked decisions count as right: %+v", w)
	}
	for _, k := range cases {
		c.measure(k, 0.55)
	}
	want("80 79 79 0", quality.Holds)

	for _, k := range cases[:11] {
		c.sign(k, "below")
	}
	c.sign(cases[11], "unusable")
	before := want("80 79 79 12", quality.Short)
	c.sign(cases[0], "above")
	c.Retract(cases[1])
	c.Measure(cases[2], m, cohort.Volumes{NumeratorML: 2, DenominatorML: 50}, true)
	c.Measure(cases[3], m, cohort.Volumes{NumeratorML: 30, DenominatorML: 50}, true, decision.ExpertDisagrees)
	if after := want("80 79 79 12", quality.Short); *after.Share != *before.Share || fmt.Sprintf("%.3f", *after.Share) != "0.150" {
		t.Errorf("the rate went from %v to %v", *before.Share, *after.Share)
	}
	c.retractAsMisfiled(cases[4])
	want("79 78 78 11", quality.Short)
}

// backlog is a store of uncalibrated cases.
type backlog struct {
	settings   []byte
	candidates []quality.Candidate
}

func (b *backlog) Snapshot(context.Context, string) ([]byte, error) { return b.settings, nil }

func (b *backlog) Candidates(context.Context, audit.Filter, int) ([]quality.Candidate, []int64, error) {
	return b.candidates, nil, nil
}

func TestTheRiskHoldsWhenReviewersLeaveTheHardCasesForLater(t *testing.T) {
	c := newClinic(t)
	first := c.add(c.uncalibrated, 0.1, notDrawn)
	like := must(c.Store.CaseWithRecords(t.Context(), first.ID)).Result
	store, thresholds, limits := &backlog{settings: must(json.Marshal(c.uncalibrated.Settings))}, []float64{0.25}, risk.Limits{Risk: 0.05}
	rng := rand.New(rand.NewPCG(4, 4))
	draw := func() (s calibration.Signed, wrong bool) {
		ratio := 0.01 + 0.6*rng.Float64()
		truth := min(1, max(0, ratio+0.1*rng.NormFloat64()))
		return calibration.Signed{NumeratorML: 50 * ratio, DenominatorML: 50, Lowest: truth, Highest: truth}, ratio >= 0.25 != (truth >= 0.25)
	}
	const sites, tests = 400, 200
	var fair, naive, decided float64
	for range sites {
		var allSigned []calibration.Signed
		store.candidates = nil
		for id := range int64(200) {
			s, wrong := draw()
			k := quality.Candidate{Case: record.Case{ID: id + 1}, Result: *like, Open: id + 1}
			k.Result.Measurement.NumeratorML = &s.NumeratorML
			if !wrong || rng.Float64() < 0.6 {
				review := record.Review{Verdict: decision.VerdictOf(s.Lowest, thresholds)}
				k.Opinions, allSigned = []quality.Opinion{{Review: review, Own: true, Thresholds: thresholds}}, append(allSigned, s)
			}
			store.candidates = append(store.candidates, k)
		}
		sample := must(quality.ReviewSample(t.Context(), store, audit.Filter{}, c.uncalibrated.Settings.Profile, voxel.Model{}))
		ours, theirs := risk.Fit(sample.Cohort.Sample(), thresholds, limits), risk.Fit(allSigned, thresholds, limits)
		for range tests {
			s, wrong := draw()
			byOurs, _ := ours.Clears(s.Estimate())
			byTheirs, _ := theirs.Clears(s.Estimate())
			for sum, counts := range map[*float64]bool{&decided: byOurs, &fair: byOurs && wrong, &naive: byTheirs && wrong} {
				if counts {
					*sum += 1.0 / sites / tests
				}
			}
		}
	}
	t.Logf("wrong: %.4f from the unbroken run, which decides %.2f, and %.4f from every signed case", fair, decided, naive)
	if fair > 0.05 || naive < 0.06 || decided < 0.1 {
		t.Error("the unbroken run must keep the risk of 5% where taking every signed case does not")
	}
}
