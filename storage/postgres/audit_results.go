package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
)

// Conditions on a result r and a review v. A review is standing until another amends it.
const (
	isStanding      = `NOT EXISTS (SELECT FROM reviews later WHERE later.amends = v.id)`
	standingReviews = `reviews v WHERE v.result_id = r.id AND ` + isStanding
	expertDisagreed = `EXISTS (SELECT FROM ` + standingReviews + ` AND disagrees(v.result_id, v.verdict, v.ratio))`
	isRetracted     = `EXISTS (SELECT FROM retractions t WHERE t.result_id = r.id)`
	isCurrent       = `NOT EXISTS (SELECT FROM results n WHERE n.supersedes = r.id AND n.supersedes IS NOT NULL) AND NOT ` + isRetracted + `
		AND NOT EXISTS (SELECT FROM cases k WHERE k.id = r.case_id AND k.superseded_by IS NOT NULL)`
)

// scopeConditions turns a filter's model and period into conditions on results AS r.
func scopeConditions(f audit.Filter) *conditions {
	c := new(conditions)
	c.when(f.Model != "", `r.model = ?`, f.Model)
	c.when(!f.From.IsZero(), `r.received_at >= ?`, f.From)
	c.when(!f.Before.IsZero(), `r.received_at < ?`, f.Before)
	return c
}

// resultConditions turns a filter into conditions on results AS r.
func (s *Store) resultConditions(ctx context.Context, f audit.Filter) (*conditions, error) {
	c := scopeConditions(f)
	c.when(f.ResultID != 0, `r.id = ?`, f.ResultID)
	c.when(f.CaseID != 0, `r.case_id = ?`, f.CaseID)
	c.when(f.Patient != "", `r.case_id IN (SELECT id FROM cases WHERE patient_id = ?)`, label(f.Patient))
	c.when(f.Study != "", `r.case_id IN (SELECT id FROM cases WHERE study_uid = ?)`, label(f.Study))
	c.when(f.Biomarker != "", `lower(r.biomarker) = lower(?)`, f.Biomarker)
	anyOf(c, `r.decision`, f.Decisions)
	c.when(f.Reasons != nil, `r.reasons && ?::text[]`, f.Reasons)
	c.when(f.Reviewer != "", `EXISTS (SELECT FROM reviews v WHERE v.result_id = r.id AND lower(v.reviewer) = lower(?))`, f.Reviewer)
	c.when(f.Contains != nil, `ratio_range(r.lower, r.upper, '[]') @> ?::double precision`, f.Contains)
	if o := f.Overlaps; o != nil {
		c.when(true, `ratio_range(r.lower, r.upper, '[]') && ratio_range(?, ?, '[]')`, o[0], o[1])
	}
	c.when(f.MinWidth != nil, `r.upper - r.lower >= ?`, f.MinWidth)
	c.when(f.MaxWidth != nil, `r.upper - r.lower <= ?`, f.MaxWidth)
	c.when(f.Automatic, `r.decision IN ('below', 'above', 'between') AND r.upholds IS NULL
		AND NOT EXISTS (SELECT FROM reviews v WHERE v.result_id = r.id AND v.verdict <> '')`)
	c.when(f.Disagreed, expertDisagreed)
	c.when(f.Missed, `EXISTS (SELECT FROM `+standingReviews+` AND misses(v.result_id, v.ratio))`)
	c.when(f.SpotCheck, `r.spot_check`)
	c.when(f.Current, isCurrent)
	c.when(f.Retracted, isRetracted)
	if f.Calibration == "" {
		return c, nil
	}
	hashes, err := all(ctx, s.step("finding a calibration"), pgx.RowTo[string], `SELECT hash FROM snapshots WHERE starts_with(hash, $1)`, f.Calibration)
	c.when(len(hashes) == 0, `false`)
	anyOf(c, `r.calibration`, hashes)
	return c, err
}

// paging returns the SQL for an order, and for what comes later in it.
func paging(newestFirst bool) (direction, beyond string) {
	if newestFirst {
		return " DESC", " < "
	}
	return "", " > "
}

// FindResults implements [audit.Finder].
func (s *Store) FindResults(ctx context.Context, q audit.Query) ([]audit.Stored, error) {
	c, err := s.resultConditions(ctx, q.Filter)
	if err != nil {
		return nil, err
	}
	direction, beyond := paging(q.NewestFirst)
	if q.ByReceipt() {
		c.when(q.After != 0, `(r.received_at, r.id)`+beyond+`((SELECT received_at FROM results WHERE id = ?), ?)`, q.After, q.After)
		return s.storedResults(ctx, c, "r.received_at"+direction+", r.id"+direction, q.Limit)
	}
	c.when(q.After != 0, `r.id`+beyond+`?`, q.After)
	if q.Contains == nil && q.Overlaps == nil && q.MinWidth == nil && q.MaxWidth == nil && q.Reasons == nil && len(q.Decisions) < 2 && !q.Automatic {
		return s.storedResults(ctx, c, "r.id"+direction, q.Limit)
	}

	// These filters' indexes are not in the order of IDs. The planner assumes that matches are spread
	// evenly, and scans the results in order. That reads them all if matches are few or bunched, as in
	// a drift alarm. So scan only a short way first. If that does not fill the page, sort what the
	// filter's own index finds: ordering by "id + 0" prevents the scan in order.
	nearby, reach := *c, int64(scanPerRow*q.Limit)
	nearby.when(!q.NewestFirst, `r.id <= ?`, max(q.After, q.After+reach))
	nearby.when(q.NewestFirst, `r.id >= coalesce(?, (SELECT max(id) FROM results)) - ?`, orNull(q.After), reach)
	if found, err := s.storedResults(ctx, &nearby, "r.id"+direction, q.Limit); err != nil || len(found) == q.Limit {
		return found, err
	}
	return s.storedResults(ctx, c, "r.id + 0"+direction, q.Limit)
}

// scanPerRow is how many results are scanned in order for each row that a page needs.
const scanPerRow = 200

func (s *Store) storedResults(ctx context.Context, c *conditions, order string, limit int) ([]audit.Stored, error) {
	// The page is selected first, so that only its rows are joined and only their keys are sorted.
	return all(ctx, s.step("searching the results"), scanStored, fmt.Sprintf(`
		SELECT %s, r.content, report_status(r.id), report_cancelled(r.id),
			coalesce((SELECT n.id FROM results n WHERE n.supersedes = r.id), (SELECT k.result_id FROM cases k WHERE k.id = c.superseded_by), 0),
			(SELECT t.content FROM retractions t WHERE t.result_id = r.id),
			(SELECT json_agg(v.content ORDER BY v.id) FROM reviews v WHERE (v.result_id = r.id OR v.id = r.upholds) AND %s),
			coalesce((SELECT bool_or(disagrees(v.result_id, v.verdict, v.ratio)) FROM %s), false)
		FROM (SELECT r.id FROM results r WHERE %s ORDER BY %s LIMIT %d) page
		JOIN results r ON r.id = page.id JOIN cases c ON c.id = r.case_id ORDER BY %[5]s`,
		caseColumns, isStanding, standingReviews, c, order, limit), c.arguments()...)
}

func scanStored(row pgx.CollectableRow) (s audit.Stored, err error) {
	err = row.Scan(append(caseFields(&s.Case), &s.Result, &s.ReportStatus, &s.ReportCancelled, &s.SupersededBy, &s.Retraction, &s.Reviews, &s.Disagreed)...)
	return s, err
}
