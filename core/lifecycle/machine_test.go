package lifecycle_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"carepacs/adapters/seg"
	"carepacs/core/access"
	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/review"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// The defaults keep the run quick and the same each time. Flags such as -rapid.checks=1000 -rapid.seed=0 replace them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "40", "rapid.steps": "30", "rapid.nofailfile": "true"} {
		check(flag.Set(name, value))
	}
	os.Exit(m.Run())
}

// Two of the three people share an ID.
var people = []study.Identity{
	{PatientID: "P1", PatientName: "Synthetic^One", PatientBirthDate: "19700101", StudyUID: "1.2.1"},
	{PatientID: "P1", PatientName: "Synthetic^Two", PatientBirthDate: "19800101", StudyUID: "1.2.2"},
	{PatientID: "P3", PatientName: "Synthetic^Three", PatientBirthDate: "19900101", StudyUID: "1.2.3"},
}

// A machine takes random steps in a hospital, and checks the rules after each.
type machine struct {
	*hospital
	rules
	ctx     context.Context
	t       *rapid.T
	config  configuration
	sent    []seg.Segmentation
	counter int
}

func TestTheNineRulesHoldAfterAnySequenceOfEvents(t *testing.T) {
	t.Parallel()
	h := newHospital(t)
	rapid.Check(t, func(rt *rapid.T) { newMachine(t.Context(), h, rt).run(map[string]func(){}) })
}

func newMachine(ctx context.Context, h *hospital, rt *rapid.T) *machine {
	h.empty(ctx)
	m := &machine{hospital: h, rules: newRules(), ctx: ctx, t: rt, config: rapid.SampledFrom(configurations).Draw(rt, "configuration")}
	for _, p := range h.peers {
		p.onStore = func(d document) { m.checkOnTheWire(p, d) }
	}
	return m
}

// run takes random steps from the usual ones and those given, and then lets all work end.
func (m *machine) run(steps map[string]func()) {
	rt := m.t
	m.segment()
	m.drain()

	maps.Copy(steps, map[string]func(){
		"receive": m.segment, "second segmentation": func() { m.another(m.someCase()) }, "late part": m.part, "repeat": m.repeat, "conflict": m.conflict, "by a person": m.manual,
		"a job": m.oneJob, "restart": m.restart, "remeasure": m.remeasure, "remeasure 2": m.remeasure,
		"sign": m.sign, "sign 2": m.sign, "spot check": m.spotCheck, "spot check 2": m.spotCheck,
		"retract": m.retract, "move": m.move, "correct": m.correct, "erase": m.erase, "merge": m.merge, "accept": m.accept,
		"peer's mood": m.mood, "resend": m.resend, "retry or dismiss": m.retryOrDismiss,
	})
	actions := map[string]func(*rapid.T){}
	for name, action := range steps {
		actions[name] = func(rt *rapid.T) {
			m.t = rt
			action()
			m.checkRules()
			if pick(m, "then do all jobs", true, true, false) {
				m.drain()
			}
		}
	}
	rt.Repeat(actions)

	m.t = rt
	for _, p := range m.peers {
		p.mood = ""
	}
	m.drain()
	for _, id := range must(m.store.CasesToResend(m.ctx)) {
		m.allowed(m.pipeline().Resend(m.ctx, "admin", id))
	}
	if m.drain(); len(m.jobs(m.ctx)) > 0 {
		rt.Fatalf("jobs never end: %+v", m.jobs(m.ctx))
	}
}

// pick draws evenly. rapid's own integers favour small ones, which would starve the later options.
func pick[T any](m *machine, label string, options ...T) T {
	n := 0
	for _, bit := range rapid.SliceOfN(rapid.Bool(), 8, 8).Draw(m.t, label) {
		if n *= 2; bit {
			n++
		}
	}
	return options[n%len(options)]
}

func (m *machine) pipeline() *pipeline.Pipeline { return m.pipelines[m.config] }

// allowed reports whether an action was taken. It may be refused, but it may not fail.
func (m *machine) allowed(err error) bool {
	_, mistake := errors.AsType[*audit.RequestError](err)
	_, mistyped := errors.AsType[*review.EntryError](err)
	if err != nil && !mistake && !mistyped && !errors.Is(err, record.ErrState) && !errors.Is(err, record.ErrNotFound) {
		m.t.Fatalf("the action failed: %v", err)
	}
	if err != nil {
		m.t.Log("refused:", err)
	}
	return err == nil
}

// someCase favours the cases that stand, since most actions are refused for the others.
func (m *machine) someCase() view {
	var cases []view
	for _, c := range m.now {
		if cases = append(cases, c); c.stands() {
			cases = append(cases, c, c)
		}
	}
	return pick(m, "case", cases...)
}

func (m *machine) newFile(description string) seg.Segmentation {
	s := m.voxels[pick(m, "ratio", ratios...)]
	m.counter++
	who := pick(m, "patient", people[0], people[0], people[0], people[1])
	if owners := m.pacs.owners[who.StudyUID]; len(owners) > 0 {
		who = owners[0]
	}
	s.Object.Identity, s.Object.SeriesDescription, s.Object.Instance.UID = who, description, fmt.Sprint("1.3.", m.counter)
	return s
}

func (m *machine) send(s seg.Segmentation) {
	m.sent = append(m.sent, s)
	m.pacs.file(s.Object.Identity)
	m.receive(m.ctx, s)
}

func (m *machine) segment() {
	s := m.newFile("whole")
	if pick(m, "names no series", false, false, false, false, true) {
		s.Object.SourceSeriesUID, s.Object.Sources = "", nil
	}
	m.send(s)
}

// another sends what would most easily change a case's answer: a late segment, or a segmentation on the same side.
func (m *machine) another(c view) {
	if c.row.Ratio == nil || c.Erased {
		return
	}
	s := m.newFile(map[string]string{"whole": "whole", "parts": "part"}[c.Model])
	if s.Object.Identity = c.Identity; c.Model == "parts" {
		s.Segments = pick(m, "segments", s.Segments[:1], s.Segments[1:])
	} else if *c.row.Ratio < 0.2 {
		s.Segments = m.voxels[pick(m, "low ratio", ratios[:2]...)].Segments
	}
	m.send(s)
}

func (m *machine) part() {
	for range pick(m, "parts", 1, 2) {
		s := m.newFile("part")
		s.Segments = pick(m, "segments", s.Segments[:1], s.Segments[1:])
		m.send(s)
	}
}

func (m *machine) manual() {
	s := m.newFile("whole")
	s.Model = voxel.Model{} // written as MANUAL
	m.byPerson[s.Object.Instance.UID] = true
	m.send(s)
}

func (m *machine) repeat() { m.receive(m.ctx, pick(m, "file", m.sent...)) }

func (m *machine) conflict() {
	s, first := m.newFile("whole"), pick(m, "file", m.sent...)
	if s.Object.Instance = first.Object.Instance; first.Model == s.Model && len(first.Segments) == 3 && &first.Segments[0] != &s.Segments[0] {
		m.conflicting[s.Object.Instance.UID] = true
		m.send(s)
	}
}

func (m *machine) restart() { m.config = pick(m, "configuration", configurations...) }

func (m *machine) mood() {
	pick(m, "peer", m.pacs, m.other).mood = pick(m, "mood", "", "", "down", "refusing", "refusing", "silent")
}

// do runs a job, and checks the rules after one that may have changed a case.
func (m *machine) do(q queued) (done bool) {
	err := m.work(m.ctx, m.config, q)
	if err != nil && q.Kind != record.DeliverJob {
		m.t.Fatalf("the job failed: %v", err)
	}
	if q.Kind == record.MeasureJob {
		m.step.measured = q.Job.ID
	}
	if q.Kind == record.MeasureJob || q.Kind == record.SortJob {
		m.checkRules()
	}
	return err == nil
}

func (m *machine) oneJob() {
	if jobs := m.jobs(m.ctx); len(jobs) > 0 {
		m.do(pick(m, "job", jobs...))
	}
}

// drain does jobs, in any order, until none is left that can succeed.
func (m *machine) drain() {
	for progress := true; progress; {
		progress = false
		jobs := m.jobs(m.ctx)
		if len(jobs) > 1 {
			jobs = rapid.Permutation(jobs).Draw(m.t, "order")
		}
		for _, q := range jobs {
			progress = m.do(q) || progress
		}
	}
	m.checkRules()
}

func (m *machine) remeasure() {
	if c := m.someCase(); m.allowed(m.pipeline().Remeasure(m.ctx, "admin", c.ID)) {
		delete(m.retracted, c.ID)
	}
}

func (m *machine) submit(c view, verdict decision.Verdict, ratio *float64) bool {
	reviews := review.Service{Store: m.store, Publisher: m.pipeline()}
	d := must(reviews.Dossier(m.ctx, c.ID))
	_, err := reviews.Submit(m.ctx, access.User{Name: "expert"}, review.Submission{
		CaseID: c.ID, Seen: d.Seen(), Verdict: verdict, Measurement: review.Measurement{Ratio: ratio}, Insist: true,
	})
	m.step.reviewed = true
	return m.allowed(err)
}

// sign also amends, where the case is signed already.
func (m *machine) sign() {
	c := m.someCase()
	verdict := pick(m, "verdict", append(decision.Verdicts(false), decision.VerdictBelow, decision.VerdictBelow)...)
	if m.submit(c, verdict, pick(m, "ratio", nil, new(0.05), new(0.55))) {
		if m.signedFor[c.ID] = c.Case; pick(m, "then another", false, true) {
			m.another(c)
		}
	}
}

func (m *machine) spotCheck() {
	c := m.someCase()
	if m.submit(c, "", pick(m, "ratio", new(0.05), new(0.55), new(0.9))) && pick(m, "then retract", false, false, true) {
		m.checkRules()
		m.retractCase(c)
	}
}

func (m *machine) retract() { m.retractCase(m.someCase()) }

func (m *machine) retractCase(c view) {
	misfiled := pick(m, "misfiled", "", "", "", record.WrongSeries)
	if pick(m, "after a remeasure", false, true) {
		m.allowed(m.pipeline().Remeasure(m.ctx, "admin", c.ID))
		delete(m.retracted, c.ID)
	}
	if m.allowed(m.pipeline().RetractMisfiled(m.ctx, "admin", c.ID, "a test", misfiled)) {
		m.retracted[c.ID], m.step.misfiled = true, misfiled != ""
		if pick(m, "then another", false, true) {
			m.another(c)
		}
	}
}

func (m *machine) move() {
	who := pick(m, "patient", people...)
	if owners := m.pacs.owners[who.StudyUID]; len(owners) > 0 {
		who = owners[0]
	}
	m.pacs.file(who)
	m.allowed(m.pipeline().Attach(m.ctx, "admin", m.someCase().ID, who))
}

func (m *machine) patients() audit.Patients {
	return audit.Patients{Store: m.store, Blobs: m.blobs, Attach: m.pipeline().Attach}
}

func (m *machine) correct() {
	m.counter++
	field := pick(m, "field", "new_name", "new_name", "new_id")
	correction := must(audit.ParseCorrection(map[string][]string{field: {fmt.Sprint("Q", m.counter)}}))
	changed, err := m.patients().Correct(m.ctx, "admin", audit.Whom{PatientID: m.someCase().Identity.PatientID}, correction)
	if m.allowed(err) {
		m.step.selected, m.step.respelt = changed, field == "new_name"
	}
}

func (m *machine) erase() {
	c := m.someCase()
	erasure, err := m.patients().Erase(m.ctx, "admin", pick(m, "whom", audit.Whom{PatientID: c.Identity.PatientID}, audit.Whom{CaseIDs: []int64{c.ID}}), true)
	if m.allowed(err) {
		m.step.selected, m.anyErased = erasure.CaseIDs, true
	}
}

// merge gives a study to a new patient in the PACS, which may then send a SEG of it again.
func (m *machine) merge() {
	s := pick(m, "file", m.sent...)
	m.counter++
	s.Object.Identity.PatientID = fmt.Sprint("M", m.counter)
	m.pacs.owners[s.Object.Identity.StudyUID] = []study.Identity{s.Object.Identity}
	if pick(m, "sends it again", false, true) {
		m.send(s)
	}
}

func (m *machine) accept() {
	if i := slices.IndexFunc(m.now, func(c view) bool { return c.MergeOf != 0 && c.State == record.Failed }); i >= 0 {
		m.allowed(m.pipeline().AcceptMerge(m.ctx, "admin", m.now[i].ID))
	}
}

func (m *machine) resend() { m.allowed(m.pipeline().Resend(m.ctx, "admin", m.someCase().ID)) }

func (m *machine) retryOrDismiss() {
	if c := m.someCase(); pick(m, "retry", true, false) {
		m.allowed(m.pipeline().Retry(m.ctx, "admin", c.ID))
	} else {
		m.allowed(m.pipeline().Dismiss(m.ctx, "admin", c.ID, ""))
	}
}
