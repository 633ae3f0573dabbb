package postgres

import (
	"context"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/quality"
)

// quarter is the period of one row of arrival_counts.
const quarter = 15 * time.Minute

// countArrivals counts a scope's current results by the quarter of an hour, and their reasons for review.
// c has the scope as conditions on results.
func (s *Store) countArrivals(ctx context.Context, scope audit.Filter, c conditions, f *quality.Figures) (err error) {
	counts, args := arrivalsIn(scope, c)
	if f.Arrivals, err = all(ctx, s.step("counting the results"), func(row pgx.CollectableRow) (p quality.Period, err error) {
		err = row.Scan(&p.Start, &p.Cases, &p.Flagged)
		return p, err
	}, `SELECT quarter, sum(results), coalesce(sum(results) FILTER (WHERE flagged), 0) FROM `+counts+`
		GROUP BY 1 HAVING sum(results) > 0 ORDER BY 1`, args...); err != nil {
		return err
	}
	var reason decision.Reason
	var results int
	f.Reasons = map[decision.Reason]int{}
	return s.step("counting the results").each(ctx, []any{&reason, &results}, func() { f.Reasons[reason] += results },
		`SELECT unnest(reasons), n FROM (SELECT reasons, sum(results) AS n FROM `+counts+` WHERE flagged GROUP BY 1) lists WHERE n > 0`, args...)
}

// arrivalsIn returns a subquery of a scope's rows in the form of arrival_counts, and its arguments. The stored
// counts give the whole quarters of a model and a period. The rest is counted from the results.
func arrivalsIn(scope audit.Filter, c conditions) (subquery string, args []any) {
	results := `SELECT quarter_of(r.received_at) AS quarter, r.decision = 'review' AS flagged, r.reasons, 1 AS results
		FROM results r WHERE ` + c.String() + ` AND ` + isCurrent
	if !isModelAndPeriod(scope, c) {
		return `(` + results + `) counts`, c.arguments()
	}
	first, end := scope.From.Add(quarter-1).Truncate(quarter), scope.Before.Truncate(quarter)
	stored := *scopeConditions(audit.Filter{Model: scope.Model})
	stored.args = c.args // the model is the first of these too
	var parts []string
	if !scope.From.IsZero() {
		stored.when(true, `quarter >= ?`, first)
		parts = append(parts, results+` AND r.received_at < `+stored.placeholder(first))
	}
	if !scope.Before.IsZero() {
		if end.Before(first) { // the period lies within one quarter, which is counted above
			end = first
		}
		stored.when(true, `quarter < ?`, end)
		parts = append(parts, results+` AND r.received_at >= `+stored.placeholder(end))
	}
	parts = append(parts, `SELECT quarter, flagged, reasons, results FROM arrival_counts r WHERE `+stored.String())
	return `(` + strings.Join(parts, ` UNION ALL `) + `) counts`, stored.arguments()
}
