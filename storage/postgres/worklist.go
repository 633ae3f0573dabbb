package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"

	"carepacs/core/record"
	"carepacs/core/review"
)

// inTab is the condition for a tab's cases. The tab is a literal, so that the planner finds its index.
func inTab(tab review.Tab) string {
	return fmt.Sprintf(`in_tab('%s', c.state, c.erased, c.awaiting_review, c.awaiting_spot_check)`, strings.ReplaceAll(string(tab), "'", ""))
}

// waitsBlind holds for the cases that a blind list shows as needing review.
const waitsBlind = `waits_blind(c.state, c.review_id, c.awaiting_review, c.awaiting_spot_check)`

// refusedBlind is refusedCases for a blind list. Only a flagged case has a webhook call,
// so it leaves out the call of a spot check that awaits its measurement.
const refusedBlind = refusedCases + ` AND (d.kind <> 'flag' OR NOT (SELECT awaiting_spot_check FROM cases WHERE id = d.case_id))`

// inList is inTab, but a blind list has every unsigned spot check under review, flagged or not.
func inList(q review.Query) string {
	switch {
	case q.Blind && q.Tab == review.NeedsReview:
		return waitsBlind + ` AND NOT c.erased`
	case q.Blind && q.Tab == review.Decided:
		return inTab(q.Tab) + ` AND NOT ` + waitsBlind
	}
	return inTab(q.Tab)
}

// listOrder returns a list's order, and the condition that the case c follows the case o in it.
func listOrder(q review.Query) (order, follows string) {
	switch {
	case q.Nearest:
		return `c.nearness, c.id`, `(c.nearness, c.id) > (o.nearness, o.id)`
	case q.Tab == review.Decided:
		return `c.received_at DESC, c.id DESC`, `(c.received_at, c.id) < (o.received_at, o.id)`
	case q.Tab != review.All:
		return `c.received_at, c.id`, `(c.received_at, c.id) > (o.received_at, o.id)`
	}
	since := `CASE WHEN c.awaiting_review THEN c.received_at END`
	if q.Blind {
		since = `CASE WHEN ` + waitsBlind + ` THEN c.received_at END`
	}
	return since + `, c.received_at DESC, c.id DESC`, fmt.Sprintf(
		`(coalesce(%s, 'infinity'), o.received_at, o.id) > (coalesce(%s, 'infinity'), c.received_at, c.id)`, since, strings.ReplaceAll(since, "c.", "o."))
}

// caseRows reads the cases whose IDs a query picks.
func (s *Store) caseRows(ctx context.Context, ids, order string, args ...any) ([]review.Row, error) {
	// Each run is planned for its own values, since a rare one and a common one want different indexes.
	return all(ctx, s.step("listing cases"), func(row pgx.CollectableRow) (r review.Row, err error) {
		err = row.Scan(append(caseFields(&r.Case), &r.Measurement, &r.Verdict, &r.Reviewer, &r.ExpertRatio,
			&r.ExpertNumeratorML, &r.ExpertDenominatorML, &r.Retracted, &r.Report, &r.OpenBy, &r.PassedTo)...)
		return r, err
	}, `SELECT `+caseColumns+`, r.content->'measurement', coalesce(v.verdict, ''), coalesce(v.content->>'reviewer_name', ''),
			v.ratio, (v.content->>'numerator_ml')::float8, (v.content->>'denominator_ml')::float8, `+isRetracted+`,
			CASE WHEN report_cancelled(c.result_id) THEN 'cancelled'
				WHEN EXISTS (SELECT FROM delivery_statuses(c.result_id)) THEN report_status(c.result_id) ELSE '' END,
			ARRAY(SELECT full_name FROM presence p WHERE p.case_id = c.id AND `+stillPresent+` ORDER BY 1),
			coalesce((SELECT h.recipient_name FROM handovers h WHERE `+handoverInForce+`), '')
		FROM cases c LEFT JOIN results r ON r.id = c.result_id LEFT JOIN reviews v ON v.id = c.review_id
		WHERE c.id = ANY (ARRAY(`+ids+`)) ORDER BY `+order, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}

// listConditions picks a list's cases.
func listConditions(q review.Query) (c conditions) {
	narrow := func(condition, value string) { c.when(value != "", condition, label(value)) }
	c.when(true, inList(q))
	for _, word := range searchWords(q.Search) {
		narrow(`searchable(c.patient_name || ' ' || c.patient_id || ' ' || c.accession_number || ' ' || c.name)
			LIKE '%' || regexp_replace(searchable(?), '[%_\\]', '\\\&', 'g') || '%'`, word)
	}
	narrow(`c.model = ?`, q.Model)
	narrow(`c.study_date >= ?`, q.From)
	narrow(`c.study_date <= ? AND c.study_date <> ''`, q.To)
	narrow(`c.result_biomarker = lower(?)`, q.Biomarker)
	narrow(`c.result_decision = ?`, string(q.Decision))
	narrow(`c.review_verdict = ?`, string(q.Verdict))
	c.when(q.Refused && !q.Blind, `c.id IN (`+refusedCases+`)`)
	c.when(q.Refused && q.Blind, `c.id IN (`+refusedBlind+`)`)
	c.when(q.Blind && q.Decision != "", `NOT c.awaiting_spot_check`)
	narrow(`EXISTS (SELECT FROM handovers h WHERE h.recipient = ? AND `+handoverInForce+`)`, q.PassedTo)
	return c
}

// listIDs returns a query for the IDs of a list's cases that meet some conditions, in the list's order.
func listIDs(q review.Query, c conditions) string {
	from := `cases c WHERE ` + c.String()
	// The cases that wait are few, and may lie anywhere in the order of nearness.
	if q.Nearest && q.Tab != review.Decided && q.Tab != review.All {
		// OFFSET keeps the order out of the search.
		from = `(SELECT id, received_at, state, review_id, awaiting_review, awaiting_spot_check, nearness FROM ` + from + ` OFFSET 0) c`
	}
	order, _ := listOrder(q)
	return `SELECT c.id FROM ` + from + ` ORDER BY ` + order
}

// Worklist returns a page of a tab.
func (s *Store) Worklist(ctx context.Context, q review.Query) (review.Page, error) {
	c := listConditions(q)
	ids := listIDs(q, c)
	order, _ := listOrder(q)
	rows, err := s.caseRows(ctx, fmt.Sprintf(`%s LIMIT %d OFFSET %d`, ids, review.PageSize+1, max(q.Page-1, 0)*review.PageSize), order, c.args...)
	for i := 0; q.Blind && i < len(rows); i++ {
		rows[i].Conceal()
	}
	return review.Page{Rows: rows[:min(len(rows), review.PageSize)], More: len(rows) > review.PageSize}, err
}

// searchWords also splits where a name is divided, as DICOM writes it or as a page shows it.
func searchWords(search string) []string {
	words := strings.FieldsFunc(search, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("^=,·", r) })
	return words[:min(len(words), 8)]
}

// TabCounts returns the number of cases in each tab, which triggers keep.
func (s *Store) TabCounts(ctx context.Context) (counts review.Counts, err error) {
	err = s.step("counting the worklist's tabs").row(ctx, `
		SELECT coalesce(json_object_agg(tab, cases), '{}'), EXISTS (`+refusedCases+`)
		FROM (SELECT tab, sum(cases) AS cases FROM tab_counts GROUP BY tab) sums`).Scan(&counts.Cases, &counts.Refused)
	return counts, err
}

// ReviewerCounts is TabCounts for the blind lists of one reviewer.
func (s *Store) ReviewerCounts(ctx context.Context, reviewer string) (review.Counts, error) {
	counts, err := s.TabCounts(ctx)
	if err != nil {
		return counts, err
	}
	var waiting, decided int64
	err = s.step("counting a reviewer's cases").row(ctx, `
		SELECT count(*) FILTER (WHERE state IN ('measured', 'unmatched') AND NOT erased), count(*) FILTER (WHERE state = 'measured'),
			(SELECT count(*) FROM handovers h, cases c WHERE h.recipient = $1 AND `+handoverInForce+`), EXISTS (`+refusedBlind+`)
		FROM cases WHERE awaiting_spot_check AND NOT awaiting_review AND review_id IS NULL`, label(reviewer)).Scan(&waiting, &decided, &counts.Passed, &counts.Refused)
	counts.Cases[review.NeedsReview] += waiting
	counts.Cases[review.Decided] -= decided
	return counts, err
}

// NextCase is NextInList for a whole tab.
func (s *Store) NextCase(ctx context.Context, tab review.Tab, after record.Case, user string) (int64, error) {
	return s.NextInList(ctx, review.Query{Tab: tab}, after.ID, user)
}

// NextInList returns the case of a list that follows one. After the last of the cases that wait, it returns
// the first. It passes over those that someone other than the user has open, or has been passed.
func (s *Store) NextInList(ctx context.Context, q review.Query, caseID int64, user string) (int64, error) {
	free := listConditions(q)
	free.when(true, `c.id <> ?`, caseID)
	free.when(true, `NOT EXISTS (SELECT FROM presence p WHERE p.case_id = c.id AND p.name <> ? AND `+stillPresent+` OFFSET 0)`, label(user))
	free.when(true, `NOT EXISTS (SELECT FROM handovers h WHERE h.recipient NOT IN ('', ?) AND `+handoverInForce+` OFFSET 0)`, label(user))
	first := func(c conditions) (int64, error) {
		return one(ctx, s.step("finding the next case"), pgx.RowTo[int64], listIDs(q, c)+` LIMIT 1`, c.arguments()...)
	}
	later := free
	_, follows := listOrder(q)
	later.when(true, `(SELECT `+follows+` FROM cases o WHERE o.id = ?)`, caseID)
	id, err := first(later)
	if errors.Is(err, record.ErrNotFound) && q.Tab != review.Decided && q.Tab != review.All {
		return first(free)
	}
	return id, err
}

// PatientRows returns the latest standing results for a biomarker of a case's
// patient, oldest study first. An ID alone is not trusted where the issuers or
// the dates of birth differ.
func (s *Store) PatientRows(ctx context.Context, c record.Case, biomarker string) ([]review.Row, error) {
	who := c.Identity
	return s.caseRows(ctx, `
		SELECT c.id FROM cases c JOIN results r ON r.id = c.result_id
		WHERE c.patient_id = $1 AND $1 <> '' AND c.state = 'measured' AND NOT c.erased AND r.biomarker = $4
			AND (c.issuer = $2 OR '' IN (c.issuer, $2)) AND (c.birth_date = $3 OR '' IN (c.birth_date, $3))
		ORDER BY c.id = $5 DESC, c.study_date DESC, c.id DESC LIMIT 20`,
		`c.study_date, c.study_time, c.id`, who.PatientID, who.IssuerOfPatientID, who.PatientBirthDate, biomarker, c.ID)
}

// StudyRows returns the latest measured cases of a case's model and study, oldest first.
func (s *Store) StudyRows(ctx context.Context, c record.Case) ([]review.Row, error) {
	return s.caseRows(ctx, `
		SELECT id FROM (SELECT id, model, result_id, identified, erased FROM cases WHERE study_uid = $1 OFFSET 0) c
		WHERE model = $2 AND result_id IS NOT NULL AND identified AND NOT erased ORDER BY id = $3 DESC, id DESC LIMIT 20`,
		`c.received_at, c.id`, c.Identity.StudyUID, c.Model, c.ID)
}
