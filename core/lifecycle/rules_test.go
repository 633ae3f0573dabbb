package lifecycle_test

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/lifecycle"
	"carepacs/core/record"
	"carepacs/core/standing"
	"carepacs/core/study"
)

// A view is a case beside its last result, as an auditor's export gives that.
type view struct {
	record.Case
	row audit.Row
}

func (c view) stands() bool { return c.row.StandingBy != "" && !c.Erased }
func (c view) signed() bool { return c.stands() && c.row.StandingBy == standing.Expert }
func (c view) automatic() bool {
	return c.stands() && !c.signed() && c.row.StandingAnswer != standing.Review
}
func (c view) says() string { return fmt.Sprint(c.row.StandingAnswer, " by ", c.row.StandingBy) }

func (c view) String() string {
	series := lifecycle.FilingOf(c.Case).Series.Reports
	return fmt.Sprintf("case %d (%s, %s of %s/%s, series …%s): %s, %s %v",
		c.ID, c.Model, c.SourceUID, c.Identity.PatientID, c.Identity.StudyUID, series[len(series)-4:], c.State, c.says(), c.row.Reasons)
}

func samePerson(a, b study.Identity) bool {
	return a.PatientID == b.PatientID && a.PatientBirthDate == b.PatientBirthDate
}

func samePlace(a, b study.Identity) bool { return samePerson(a, b) && a.StudyUID == b.StudyUID }

func oneScan(a, b record.Case) bool {
	return a.Model == b.Model && a.SourceSeriesUID == b.SourceSeriesUID && samePlace(a.Identity, b.Identity)
}

// rules has what the test knows from its own actions, and the cases before and after the last one.
type rules struct {
	before, now []view
	step        struct {
		measured                    int64
		reviewed, misfiled, respelt bool
		selected                    []int64
	}
	// signedFor has each case as it was when it was last signed.
	signedFor map[int64]record.Case
	retracted map[int64]bool
	// byPerson and conflicting are sets of SOP Instance UIDs.
	byPerson, conflicting map[string]bool
	anyErased             bool

	documents, covered, missed int
}

func newRules() rules {
	return rules{signedFor: map[int64]record.Case{}, retracted: map[int64]bool{}, byPerson: map[string]bool{}, conflicting: map[string]bool{}}
}

func find(cases []view, id int64) view {
	if i := slices.IndexFunc(cases, func(c view) bool { return c.ID == id }); i >= 0 {
		return cases[i]
	}
	return view{}
}

func (m *machine) count(sql string, args ...any) (n int) {
	check(m.store.Pool().QueryRow(m.ctx, `SELECT count(*) FROM `+sql, args...).Scan(&n))
	return n
}

func (m *machine) load() (cases []view) {
	rows := map[int64]audit.Row{}
	for _, stored := range must(m.store.FindResults(m.ctx, audit.Query{Limit: 1000})) {
		rows[stored.Case.ID], cases = stored.Row(), append(slices.DeleteFunc(cases, func(c view) bool { return c.ID == stored.Case.ID }), view{Case: stored.Case})
	}
	for _, id := range must(pgx.CollectRows(must(m.store.Pool().Query(m.ctx, `SELECT id FROM cases WHERE result_id IS NULL`)), pgx.RowTo[int64])) {
		cases = append(cases, view{Case: must(m.store.Case(m.ctx, id))})
	}
	for i := range cases {
		cases[i].row = rows[cases[i].ID]
	}
	slices.SortFunc(cases, func(a, b view) int { return int(a.ID - b.ID) })
	return cases
}

func (m *machine) broken(rule int, c view, format string, args ...any) {
	m.t.Helper()
	m.t.Fatalf("rule %d is broken by %v. It %s", rule, c, fmt.Sprintf(format, args...))
}

func (m *machine) checkRules() {
	m.before, m.now = m.now, m.load()
	documents, idle := m.count(`documents WHERE kind <> 'summary'`), len(m.jobs(m.ctx)) == 0
	for _, c := range m.now {
		was := find(m.before, c.ID)
		if c.String() != was.String() {
			m.t.Log(c)
		}
		m.checkVerdicts(c, was, documents > m.documents)
		m.checkScan(c, was, idle)
		m.checkMeasurements(c, was, documents > m.documents)
		if m.retracted[c.ID] && c.State != record.Retracted {
			m.broken(2, c, "was retracted, and no one has asked to measure it again")
		}
		if c.AwaitingReview != (c.stands() && c.row.StandingAnswer == standing.Review) {
			m.t.Fatalf("case %d, %s, has the flag %v", c.ID, c.says(), c.AwaitingReview)
		}
	}
	for _, id := range m.step.selected {
		if a, b := find(m.before, m.step.selected[0]), find(m.before, id); a.Model != "" && b.Model != "" && !samePerson(a.Identity, b.Identity) {
			m.broken(8, b, "was corrected or erased with another person's case %d", a.ID)
		}
	}
	if idle {
		for name, p := range m.peers {
			m.checkNewest(name, p)
		}
	}
	m.checkCoverage()
	if v := must(audit.Verify(m.ctx, m.store)); !v.Intact {
		m.t.Fatalf("audit verify: %+v", v.Problems)
	}
	m.documents, m.step = documents, newRules().step
}

func (m *machine) checkVerdicts(c, was view, newDocument bool) {
	for id, signed := range m.signedFor {
		if other := find(m.now, id); c.automatic() && (id == c.ID || oneScan(signed, c.Case) && oneScan(other.Case, c.Case) && other.Series == signed.Series) {
			m.broken(1, c, "overrules the verdict on case %d", id)
		}
	}
	unchanged := slices.Equal(was.row.Inputs, c.row.Inputs) && slices.Equal(was.row.Thresholds, c.row.Thresholds)
	if m.step.measured == c.ID && was.signed() {
		changed := !reflect.DeepEqual(was.row.Segments, c.row.Segments) || !slices.Equal(was.row.Thresholds, c.row.Thresholds)
		if unchanged && (c.says() != was.says() || newDocument) {
			m.broken(1, c, "was %s, and nothing has changed; a new report: %v", was.says(), newDocument)
		} else if changed && c.signed() {
			m.broken(1, c, "keeps its verdict with another input or threshold")
		}
	}
	if c.signed() && !samePlace(m.signedFor[c.ID].Identity, c.Identity) {
		m.broken(7, c, "was signed for %+v, and is now %+v", m.signedFor[c.ID].Identity, c.Identity)
	}
	if m.step.respelt && was.signed() && !c.signed() {
		m.broken(7, c, "lost its signature to a spelling")
	}
}

func (m *machine) checkScan(c, was view, idle bool) {
	for _, other := range m.now {
		if other.ID == c.ID {
			continue
		}
		if c.stands() && other.stands() && oneScan(c.Case, other.Case) {
			m.broken(3, c, "stands beside case %d", other.ID)
		}
		if c.automatic() && other.automatic() && c.Model == other.Model && c.Identity.StudyUID == other.Identity.StudyUID && c.says() != other.says() {
			m.broken(3, c, "stands beside case %d of its study, which is %s", other.ID, other.says())
		}
		if idle && !m.anyErased && m.conflicting[c.SourceUID] && other.SourceUID == c.SourceUID && other.ResultID != 0 && c.automatic() {
			m.broken(3, c, "conflicts with case %d", other.ID)
		}
	}
	if lead := find(m.now, c.SupersededBy); lead.automatic() && was.SupersededBy == 0 && c.row.Ratio != nil && (*c.row.Ratio > 0.25) != (*lead.row.Ratio > 0.25) &&
		(*c.row.Ratio < 0.2 || *c.row.Ratio > 0.3) {
		m.broken(3, lead, "superseded case %d, which has the ratio %v", c.ID, *c.row.Ratio)
	}
}

func (m *machine) checkMeasurements(c, was view, newDocument bool) {
	if m.byPerson[c.SourceUID] && c.ResultID != 0 {
		hadCase := slices.ContainsFunc(m.before, func(other view) bool { return other.ID != c.ID && other.stands() && oneScan(other.Case, c.Case) })
		if c.automatic() || c.row.Calibrated || was.ResultID == 0 && hadCase && !m.anyByPersonLeads(c) && (c.stands() || newDocument) {
			m.broken(4, c, "is a person's; it has an interval: %v; a new report: %v", c.row.Calibrated, newDocument)
		}
	}
	if !c.stands() || c.AwaitingReview || !c.row.SpotCheck {
		return
	}
	reviews := must(m.store.ReviewsOf(m.ctx, c.ID))
	for _, r := range slices.Backward(reviews) {
		if r.Verdict != "" {
			return
		}
		if side := decision.VerdictOf(*r.Ratio, c.row.Thresholds); string(side) != string(c.row.StandingAnswer) {
			m.broken(5, c, "was measured as %v", *r.Ratio)
		}
	}
}

// anyByPersonLeads reports whether a person's segmentation gave the scan's answer before the step.
func (m *machine) anyByPersonLeads(c view) bool {
	return slices.ContainsFunc(m.before, func(other view) bool {
		return m.byPerson[other.SourceUID] && other.stands() && oneScan(other.Case, c.Case)
	})
}

// filedAs returns the standing case whose reports or pictures go in a document's series.
func filedAs(cases []view, d document) view {
	for _, c := range cases {
		series := lifecycle.FilingOf(c.Case).Series
		if uid := d.Report.Instance.SeriesUID; c.stands() && (uid == series.Reports || uid == series.Pictures) {
			return c
		}
	}
	return view{}
}

// checkOnTheWire sees each document as it reaches a peer.
func (m *machine) checkOnTheWire(p *peer, d document) {
	r, c := d.Report, filedAs(m.now, d)
	m.t.Logf("%s %d of series …%s arrives: %s", d.Form, r.InstanceNumber, r.Instance.SeriesUID[len(r.Instance.SeriesUID)-4:], d.says())
	if r.Retraction == "" && (c.says() != d.says() || !samePlace(c.Identity, r.Identity)) {
		m.broken(6, c, "has sent an obsolete %s, %s, for %+v", d.Form, d.says(), r.Identity)
	}
	inSeries := slices.DeleteFunc(slices.Clone(p.held), func(held document) bool { return held.Report.Instance.SeriesUID != r.Instance.SeriesUID })
	if n := len(inSeries); n > 0 && d.Form != "rejection" {
		last := inSeries[n-1].Report
		if last.InstanceNumber > r.InstanceNumber {
			m.broken(6, c, "has sent its %s %d after %d", d.Form, r.InstanceNumber, last.InstanceNumber)
		}
		if d.Form == "report" && !slices.Contains(r.Predecessors, last.Instance) && !m.anyErased {
			m.broken(3, c, "has sent a report that does not name its predecessor")
		}
	}
	waiting := m.count(`deliveries v JOIN documents d ON d.id = v.document_id JOIN documents this ON this.case_id = d.case_id AND this.id > d.id
		JOIN deliveries mine ON mine.document_id = this.id AND mine.peer = v.peer AND mine.in_flight WHERE this.sop_uid = $1 AND v.status = 'pending'`, r.Instance.UID)
	if waiting > 0 {
		m.broken(6, c, "has sent a %s before an earlier document", d.Form)
	}
	if p == m.pacs && r.InstanceNumber > 1 && !p.owns(r.Identity) {
		m.broken(8, c, "has made the patient %s again in the PACS", r.Identity.PatientID)
	}
}

// checkNewest compares the newest document of each series at a peer with the standing
// answers, once no job is left. It leaves out what is refused or held, which the pages show.
func (m *machine) checkNewest(name string, p *peer) {
	if m.anyErased || m.count(`deliveries WHERE peer = $1 AND (status = 'failing' OR status = 'cancelled' AND cause NOT LIKE '%obsolete%')`, name) > 0 {
		return
	}
	newest := map[string]document{}
	for _, d := range p.held {
		if d.Form != "rejection" {
			newest[d.Report.Instance.SeriesUID] = d
		}
	}
	// A person's segmentation puts a case in review without a report.
	unreported := func(c view) bool {
		return c.AwaitingReview && slices.Contains(c.row.Reasons, decision.ExpertDisagrees) && m.count(`documents WHERE result_id = $1`, c.ResultID) == 0
	}
	// An answer that its model's release has withheld leaves a peer with a withdrawal, or with nothing.
	withheld := func(c view) bool {
		return m.count(`deliveries v JOIN documents d ON d.id = v.document_id WHERE d.case_id = $1 AND v.status = 'withheld'
			AND coalesce(d.review_id, 0) = $2 AND (d.result_id = $3 OR $2 <> 0)`, c.ID, c.ReviewID, c.ResultID) > 0
	}
	for _, d := range newest {
		c := filedAs(m.now, d)
		if c.ID == 0 && d.Report.Retraction == "" || c.ID != 0 && c.says() != d.says() && !unreported(c) && (d.Report.Retraction == "" || !withheld(c)) {
			m.broken(6, c, "has the newest %s of series %s at %s, which is %s", d.Form, d.Report.Instance.SeriesUID, name, d.says())
		}
	}
	for _, c := range m.now {
		if _, sent := newest[lifecycle.FilingOf(c.Case).Series.Reports]; c.stands() && !sent && !unreported(c) && !withheld(c) {
			m.broken(6, c, "has no report at %s", name)
		}
	}
}

// checkCoverage lets only a first measurement add a hit, and only a misfiled case take a miss away.
func (m *machine) checkCoverage() {
	covered, missed := 0, 0
	for _, model := range []string{"whole", "parts"} {
		if !slices.ContainsFunc(m.now, func(c view) bool {
			return c.Model == model && c.row.SpotCheck && m.count(`reviews WHERE case_id = $1`, c.ID) > 0
		}) {
			continue
		}
		for _, c := range must(m.store.Figures(m.ctx, audit.Filter{Model: model})).Coverage {
			covered, missed = covered+c.Covered, missed+c.Checked-c.Covered
		}
	}
	if missed < m.missed && !m.step.misfiled || covered > m.covered && !m.step.reviewed {
		m.broken(9, view{}, "coverage went from %d hits and %d misses to %d and %d", m.covered, m.missed, covered, missed)
	}
	m.covered, m.missed = covered, missed
}
