package postgres

import (
	"context"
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

func tabOrder(tab review.Tab) string {
	switch tab {
	case review.Decided:
		return `c.received_at DESC, c.id DESC`
	case review.All:
		return `CASE WHEN c.awaiting_review THEN c.received_at END, c.received_at DESC, c.id DESC`
	default:
		return `c.received_at, c.id`
	}
}

// caseRows reads the cases whose IDs a query picks.
func (s *Store) caseRows(ctx context.Context, ids, order string, args ...any) ([]review.Row, error) {
	// Each run is planned for its own values, since a rare one and a common one want different indexes.
	return all(ctx, s, func(row pgx.CollectableRow) (r review.Row, err error) {
		err = row.Scan(append(caseFields(&r.Case), &r.Measurement, &r.Verdict, &r.Reviewer, &r.ExpertRatio, &r.Retracted, &r.Report, &r.OpenBy)...)
		return r, err
	}, `SELECT `+caseColumns+`, r.content->'measurement', coalesce(v.verdict, ''), coalesce(v.content->>'reviewer_name', ''),
			v.ratio, `+isRetracted+`,
			CASE WHEN report_cancelled(c.result_id) THEN 'cancelled'
				WHEN EXISTS (SELECT FROM delivery_statuses(c.result_id)) THEN report_status(c.result_id) ELSE '' END,
			ARRAY(SELECT full_name FROM presence p WHERE p.case_id = c.id AND `+stillPresent+` ORDER BY 1)
		FROM cases c LEFT JOIN results r ON r.id = c.result_id LEFT JOIN reviews v ON v.id = c.review_id
		WHERE c.id = ANY (ARRAY(`+ids+`)) ORDER BY `+order, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}

// Worklist returns a page of a tab.
func (s *Store) Worklist(ctx context.Context, q review.Query) (review.Page, error) {
	var c conditions
	narrow := func(condition, value string) { c.when(value != "", condition, label(value)) }
	// The first half lets the planner start from a rare value, and the second makes it exact.
	// As one join on both IDs it would be taken to match almost nothing, and be sorted whole.
	currentHas := func(kind, condition, value string) {
		narrow(`c.id IN (SELECT case_id FROM `+kind+`s WHERE `+condition+`)`, value)
		narrow(`c.`+kind+`_id IN (SELECT id FROM `+kind+`s WHERE `+condition+`)`, value)
	}
	c.when(true, inTab(q.Tab))
	for _, word := range searchWords(q.Search) {
		narrow(`searchable(c.patient_name || ' ' || c.patient_id || ' ' || c.accession_number || ' ' || c.name)
			LIKE '%' || regexp_replace(searchable(?), '[%_\\]', '\\\&', 'g') || '%'`, word)
	}
	narrow(`c.model = ?`, q.Model)
	narrow(`c.study_date >= ?`, q.From)
	narrow(`c.study_date <> '' AND c.study_date <= ?`, q.To)
	currentHas("result", `lower(biomarker) = lower(?)`, q.Biomarker)
	currentHas("result", `decision = ?`, string(q.Decision))
	currentHas("review", `verdict = ?`, string(q.Verdict))
	c.when(q.Refused, `c.id IN (`+refusedCases+`)`)
	from := `cases c WHERE ` + c.String()
	if few, err := s.fewStudiesBetween(ctx, q.From, q.To); err != nil {
		return review.Page{}, err
	} else if few {
		from = `(SELECT id, received_at, awaiting_review FROM ` + from + ` OFFSET 0) c` // OFFSET keeps the order out of the search
	}
	rows, err := s.caseRows(ctx, fmt.Sprintf(`SELECT c.id FROM %s ORDER BY %s LIMIT %d OFFSET %d`,
		from, tabOrder(q.Tab), review.PageSize+1, max(q.Page-1, 0)*review.PageSize), tabOrder(q.Tab), c.args...)
	return review.Page{Rows: rows[:min(len(rows), review.PageSize)], More: len(rows) > review.PageSize}, err
}

// fewStudiesBetween reports whether the cases of some dates are few enough to be
// sorted. The planner expects them all along a tab's order, but they lie
// together, and it would pass every newer case to reach old ones.
func (s *Store) fewStudiesBetween(ctx context.Context, from, to string) (bool, error) {
	if to == "" {
		return false, nil
	}
	return one(ctx, s, pgx.RowTo[bool], `SELECT NOT EXISTS (
		SELECT FROM cases WHERE study_date BETWEEN $1 AND $2 ORDER BY study_date OFFSET 100000 LIMIT 1)`,
		pgx.QueryExecModeCacheDescribe, label(from), label(to))
}

// searchWords also splits where a name is divided, as DICOM writes it or as a page shows it.
func searchWords(search string) []string {
	words := strings.FieldsFunc(search, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("^=,·", r) })
	return words[:min(len(words), 8)]
}

// TabCounts returns the number of cases in each tab, which triggers keep.
func (s *Store) TabCounts(ctx context.Context) (counts review.Counts, err error) {
	err = s.db(ctx).QueryRow(ctx, `
		SELECT coalesce(json_object_agg(tab, cases), '{}'), EXISTS (`+refusedCases+`)
		FROM (SELECT tab, sum(cases) AS cases FROM tab_counts GROUP BY tab) sums`).Scan(&counts.Cases, &counts.Refused)
	return counts, err
}

// NextCase returns the case of a tab that follows one, or else the tab's first.
// It passes over those that someone other than the user has open.
func (s *Store) NextCase(ctx context.Context, tab review.Tab, after record.Case, user string) (int64, error) {
	free := `SELECT c.id FROM cases c WHERE ` + inTab(tab) + `
		AND NOT EXISTS (SELECT FROM presence p WHERE p.case_id = c.id AND p.name <> $3 AND ` + stillPresent + `)`
	return one(ctx, s, pgx.RowTo[int64], `
		SELECT id FROM (
			(`+free+` AND (c.received_at, c.id) > ($1, $2) ORDER BY c.received_at, c.id LIMIT 1) UNION ALL
			(`+free+` AND c.id <> $2 ORDER BY c.received_at, c.id LIMIT 1)) candidates LIMIT 1`, after.ReceivedAt, after.ID, label(user))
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
