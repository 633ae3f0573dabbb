package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/drift"
	"carepacs/core/quality"
)

// MeasuredModels implements [quality.Store]. It steps from one model to the next
// in the index, and does not read the results between.
func (s *Store) MeasuredModels(ctx context.Context) ([]quality.Model, error) {
	return all(ctx, s, pgx.RowToStructByPos[quality.Model], `
		WITH RECURSIVE latest AS (
			(SELECT model, calibration FROM results ORDER BY model DESC, id DESC LIMIT 1)
			UNION ALL SELECT next.* FROM latest, LATERAL (
				SELECT model, calibration FROM results WHERE model < latest.model ORDER BY model DESC, id DESC LIMIT 1) next)
		SELECT * FROM latest ORDER BY model`)
}

// Figures implements [quality.Store].
func (s *Store) Figures(ctx context.Context, scope audit.Filter) (f quality.Figures, err error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return f, err
	}
	err = s.AtOneMoment(ctx, func(ctx context.Context) error {
		for _, count := range []func(context.Context, *conditions, *quality.Figures) error{
			s.countArrivals, s.countWaits, s.countAgreement, s.countCoverage, s.readTrail,
		} {
			if err := count(ctx, c, &f); err != nil {
				return err
			}
		}
		return nil
	})
	return f, err
}

// countArrivals counts by the quarter of an hour, which no zone's midnight falls within.
func (s *Store) countArrivals(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	current := `results r WHERE ` + c.String() + ` AND ` + isCurrent
	if f.Arrivals, err = all(ctx, s, pgx.RowToStructByPos[quality.Period], `
		SELECT date_bin('15 minutes', r.received_at, '2000-01-01Z'), count(*), count(*) FILTER (WHERE r.decision = 'review')
		FROM `+current+` GROUP BY 1 ORDER BY 1`, c.arguments()...); err != nil {
		return err
	}
	var reason decision.Reason
	var results int
	f.Reasons = map[decision.Reason]int{}
	return s.each(ctx, []any{&reason, &results}, func() { f.Reasons[reason] = results },
		`SELECT unnest(r.reasons), count(*) FROM `+current+` AND r.decision = 'review' GROUP BY 1`, c.arguments()...)
}

func (s *Store) countWaits(ctx context.Context, c *conditions, f *quality.Figures) error {
	var limits []float64
	for _, limit := range quality.WaitLimits() {
		limits = append(limits, limit.Seconds())
	}
	w, bounded := &f.Waits, *c
	buckets := bounded.placeholder(limits) + `::float8[]`
	if err := s.db(ctx).QueryRow(ctx, `
		WITH waits AS (
			SELECT greatest(0, extract(epoch FROM min(v.created_at) - r.created_at))::float8 AS seconds
			FROM results r JOIN reviews v ON v.result_id = r.id
			WHERE `+c.String()+` AND r.decision = 'review' AND v.verdict <> '' GROUP BY r.id),
		histogram AS (SELECT width_bucket(seconds, `+buckets+`) AS bucket, count(*) AS n FROM waits GROUP BY 1)
		SELECT count(*), coalesce(percentile_cont(0.5) WITHIN GROUP (ORDER BY seconds), 0),
			coalesce(percentile_cont(0.9) WITHIN GROUP (ORDER BY seconds), 0),
			ARRAY(SELECT coalesce(n, 0) FROM generate_series(0, cardinality(`+buckets+`)) bucket LEFT JOIN histogram USING (bucket) ORDER BY bucket)
		FROM waits`, bounded.arguments()...).Scan(&w.Signed, &w.MedianSeconds, &w.P90Seconds, &w.Histogram); err != nil {
		return err
	}
	return s.db(ctx).QueryRow(ctx, `
		SELECT count(*), min(r.created_at) FROM cases k JOIN results r ON r.id = k.result_id
		WHERE k.awaiting_review AND NOT k.erased AND `+c.String(), c.arguments()...).Scan(&w.Waiting, &w.WaitingSince)
}

// countAgreement takes the first result of each case that an expert saw, so that measuring
// again adds nothing. Of that it takes the last signed review, or else the last measurement.
// Where no one disagreed the verdict is the ratio's side, which spares reading the thresholds.
func (s *Store) countAgreement(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	f.Agreement, err = all(ctx, s, pgx.RowToStructByPos[quality.Agreement], `
		SELECT r.decision = 'review',
			CASE WHEN r.decision <> 'review' THEN r.decision WHEN r.ratio IS NULL THEN ''
				WHEN v.verdict <> '' AND disputed.result_id IS NULL THEN v.verdict ELSE side_of(r.ratio, `+thresholdsOfResult+`) END,
			CASE WHEN v.verdict <> '' THEN v.verdict ELSE side_of(v.ratio, `+thresholdsOfResult+`) END, count(*)
		FROM results r JOIN (
			SELECT DISTINCT ON (case_id) result_id, verdict, ratio FROM reviews v WHERE verdict <> '' OR ratio IS NOT NULL
			ORDER BY case_id, result_id, verdict <> '' DESC, id DESC) v ON v.result_id = r.id
		LEFT JOIN (SELECT DISTINCT result_id FROM reviews WHERE disagrees(result_id, verdict, ratio)) disputed ON disputed.result_id = r.id
		WHERE `+c.String()+` AND NOT `+isMisfiled+` GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`, c.arguments()...)
	return err
}

const thresholdsOfResult = `r.content->'measurement'->'thresholds'`

// Conditions on a result r. A spot check is drawn with a case's first result.
const (
	isMisfiled = `r.case_id IN (SELECT case_id FROM retractions WHERE content->>'misfiled' IS NOT NULL)`
	isDrawn    = `r.spot_check AND r.supersedes IS NULL`
)

// countCoverage scores each spot check against the result that stood when it was drawn.
// It is covered only if every measurement that it ever had lies in that interval, so
// that nothing done later can turn a miss into a hit. The interval [0, 1] of a result
// without a calibration would always cover, so it is left out.
func (s *Store) countCoverage(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	if f.Coverage, err = all(ctx, s, func(row pgx.CollectableRow) (v quality.Coverage, err error) {
		err = row.Scan(&v.Calibration, &v.Method, &v.Confidence, &v.Checked, &v.Covered)
		f.SpotChecks.Measured += v.Checked
		return v, err
	}, `SELECT calibration, m->>'method', (m->>'confidence')::float8, count(*), count(*) FILTER (WHERE covered)
		FROM (
			SELECT r.id, r.calibration, r.content->'measurement' AS m, bool_and(coalesce(v.ratio BETWEEN r.lower AND r.upper, false)) AS covered
			FROM results r JOIN reviews v ON v.case_id = r.case_id
			WHERE `+c.String()+` AND `+isDrawn+` AND (v.ratio IS NOT NULL OR v.verdict = 'unusable') AND NOT `+isMisfiled+`
			GROUP BY r.id) r
		WHERE (m->>'calibrated')::boolean GROUP BY 1, 2, 3 ORDER BY max(id) DESC`, c.arguments()...); err != nil {
		return err
	}
	spot := &f.SpotChecks
	err = s.db(ctx).QueryRow(ctx, `
		SELECT count(*), count(*) FILTER (WHERE `+isMisfiled+`), count(*) FILTER (WHERE k.awaiting_spot_check AND NOT `+isMisfiled+` AND NOT EXISTS (
			SELECT FROM reviews v WHERE v.case_id = k.id AND (v.ratio IS NOT NULL OR v.verdict = 'unusable')))
		FROM results r JOIN cases k ON k.id = r.case_id WHERE `+isDrawn+` AND `+c.String(), c.arguments()...).Scan(&spot.Drawn, &spot.Misfiled, &spot.Waiting)
	spot.LeftOut = spot.Drawn - spot.Measured - spot.Waiting
	return err
}

func (s *Store) readTrail(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	bounded := *c
	limit := bounded.placeholder(2 * drift.RestartEvery)
	f.Trail, err = all(ctx, s, pgx.RowToStructByPos[quality.Step], `
		SELECT id, (state->>'value')::float8, (state->>'alarm')::boolean
		FROM (SELECT r.id, r.content->'drift' AS state FROM results r WHERE `+c.String()+` AND r.supersedes IS NULL ORDER BY r.id DESC LIMIT `+limit+`) last
		WHERE (state->>'counted')::boolean ORDER BY id`, bounded.arguments()...)
	return err
}
