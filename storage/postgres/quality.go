package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/drift"
	"carepacs/core/quality"
)

// MeasuredModels implements [quality.Store]. It steps from one model to the next
// in the index, and does not read the results between.
func (s *Store) MeasuredModels(ctx context.Context) ([]quality.Model, error) {
	return all(ctx, s.step("listing the measured models"), pgx.RowToStructByPos[quality.Model], `
		WITH RECURSIVE latest AS (
			(SELECT model, calibration FROM results ORDER BY model DESC, id DESC LIMIT 1)
			UNION ALL SELECT next.* FROM latest, LATERAL (
				SELECT model, calibration FROM results WHERE model < latest.model ORDER BY model DESC, id DESC LIMIT 1) next)
		SELECT * FROM latest ORDER BY model`)
}

// Figures implements [quality.Store]. For a model and a period it reads only indexes
// and stored counts: see migrations 0010 and 0011.
func (s *Store) Figures(ctx context.Context, scope audit.Filter) (f quality.Figures, err error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return f, err
	}
	err = s.analytically(ctx, func(ctx context.Context) error {
		if err := s.countArrivals(ctx, scope, *c, &f); err != nil {
			return err
		}
		for _, count := range []func(context.Context, *conditions, *quality.Figures) error{
			s.countWaiting, s.countCoverage, s.countSpotChecks, s.readTrail,
		} {
			if err := count(ctx, c, &f); err != nil {
				return err
			}
		}
		reviews, reviewed := reviewsIn(scope, *c)
		if err := s.countWaits(ctx, reviews, reviewed, &f); err != nil {
			return err
		}
		return s.countAgreement(ctx, reviews, reviewed, &f)
	})
	return f, err
}

// analytically runs queries over many rows on one snapshot. Their sorts and hashes stay in memory,
// and they are not compiled, which would take longer than running them.
func (s *Store) analytically(ctx context.Context, work func(ctx context.Context) error) error {
	return s.AtOneMoment(ctx, func(ctx context.Context) error {
		if err := s.step("preparing a long query").exec(ctx, `SET LOCAL work_mem = '64MB'; SET LOCAL jit = off`); err != nil {
			return err
		}
		return work(ctx)
	})
}

// isModelAndPeriod reports whether a scope filters by nothing else. c has the scope as conditions on results.
func isModelAndPeriod(scope audit.Filter, c conditions) bool {
	return len(c.clauses) == len(scopeConditions(scope).clauses)
}

// reviewsIn returns a subquery v of the reviews of a scope's model, with their review_facts, and the
// conditions that keep those of the scope's results. c has the scope as conditions on results.
func reviewsIn(scope audit.Filter, c conditions) (reviews string, reviewed conditions) {
	if !isModelAndPeriod(scope, c) {
		reviewed = conditions{args: c.args}
		reviewed.when(true, `v.result_id IN (SELECT r.id FROM results r WHERE `+c.String()+`)`)
	}
	reviewed.when(!scope.From.IsZero(), `(v.facts).received_at >= ?`, scope.From)
	reviewed.when(!scope.Before.IsZero(), `(v.facts).received_at < ?`, scope.Before)
	model := `true`
	if scope.Model != "" {
		model = `model_of(result_id) = ` + reviewed.placeholder(scope.Model)
	}
	// OFFSET makes the scan itself return the facts, from the index. A later step would compute them again.
	return `(SELECT case_id, result_id, verdict = '' AS unsigned, id, created_at, facts_of(result_id, verdict, ratio) AS facts
		FROM reviews WHERE ` + model + ` AND (verdict <> '' OR ratio IS NOT NULL) ORDER BY 1, 2, 3, 4 DESC OFFSET 0) v`, reviewed
}

// countWaits measures the time from each flagged result to its first signature.
func (s *Store) countWaits(ctx context.Context, reviews string, c conditions, f *quality.Figures) error {
	var limits, percentiles []float64
	for _, limit := range quality.WaitLimits() {
		limits = append(limits, limit.Seconds())
	}
	w, buckets := &f.Waits, c.placeholder(limits)+`::float8[]`
	// date_part is several times faster than extract, and rounding to microseconds makes it as exact.
	if err := s.step("measuring the times to review").row(ctx, `
		WITH waits AS (
			SELECT greatest(0, round(1e6 * date_part('epoch', min(v.created_at - (v.facts).measured_at))) / 1e6) AS seconds
			FROM `+reviews+` WHERE NOT v.unsigned AND (v.facts).flagged AND `+c.String()+` GROUP BY v.case_id, v.result_id),
		histogram AS (SELECT width_bucket(seconds, `+buckets+`) AS bucket, count(*) AS n FROM waits GROUP BY 1)
		SELECT count(*), coalesce(percentile_cont('{0.5, 0.9}'::float8[]) WITHIN GROUP (ORDER BY seconds), '{0, 0}'),
			ARRAY(SELECT coalesce(n, 0) FROM generate_series(0, cardinality(`+buckets+`)) bucket LEFT JOIN histogram USING (bucket) ORDER BY bucket)
		FROM waits`, c.arguments()...).Scan(&w.Signed, &percentiles, &w.Histogram); err != nil {
		return err
	}
	w.MedianSeconds, w.P90Seconds = percentiles[0], percentiles[1]
	return nil
}

func (s *Store) countWaiting(ctx context.Context, c *conditions, f *quality.Figures) error {
	return s.step("counting the unsigned results").row(ctx, `
		SELECT count(*), min(r.created_at) FROM cases k JOIN results r ON r.id = k.result_id
		WHERE k.awaiting_review AND NOT k.erased AND `+c.String(), c.arguments()...).Scan(&f.Waits.Waiting, &f.Waits.WaitingSince)
}

// countAgreement takes the first result of each case that an expert saw, so that measuring
// again adds nothing. Of that result it takes the last signed review, or else the last measurement.
func (s *Store) countAgreement(ctx context.Context, reviews string, c conditions, f *quality.Figures) (err error) {
	f.Agreement, err = all(ctx, s.step("counting the agreement with experts"), pgx.RowToStructByPos[quality.Agreement], `
		SELECT (facts).flagged, (facts).model_side, (facts).expert_side, count(*)
		FROM (SELECT DISTINCT ON (case_id) case_id, result_id, facts FROM `+reviews+` ORDER BY case_id, result_id, unsigned, id DESC) v
		WHERE `+c.String()+` AND v.case_id NOT IN `+misfiledCases+` GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`, c.arguments()...)
	return err
}

const (
	// misfiledCases were retracted as a wrong patient or a wrong series.
	misfiledCases = `(SELECT case_id FROM retractions WHERE content->>'misfiled' IS NOT NULL)`

	// These are conditions on a result r. A spot check is drawn with a case's first result.
	isMisfiled = `r.case_id IN ` + misfiledCases
	isDrawn    = `r.spot_check AND r.supersedes IS NULL`

	// isMeasurement holds for a review v that settles a spot check.
	isMeasurement = `(v.ratio IS NOT NULL OR v.verdict = 'unusable')`
)

// countCoverage scores each spot check against the result that stood when it was drawn.
// It is covered only if every measurement that it ever had lies in that interval, so
// that nothing done later can turn a miss into a hit. The interval [0, 1] of a result
// without a calibration would always cover, so it is left out.
func (s *Store) countCoverage(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	f.Coverage, err = all(ctx, s.step("counting the coverage"), func(row pgx.CollectableRow) (v quality.Coverage, err error) {
		err = row.Scan(&v.Calibration, &v.Method, &v.Confidence, &v.Checked, &v.Covered)
		f.SpotChecks.Measured += v.Checked
		return v, err
	}, `SELECT r.calibration, r.drawn_method, r.drawn_confidence, count(*), count(*) FILTER (WHERE covered)
		FROM results r, LATERAL (
			SELECT bool_and(coalesce(v.ratio BETWEEN r.lower AND r.upper, false)) AS covered
			FROM reviews v WHERE v.case_id = r.case_id AND `+isMeasurement+`) measured
		WHERE `+c.String()+` AND `+isDrawn+` AND r.drawn_method IS NOT NULL AND NOT `+isMisfiled+` AND covered IS NOT NULL
		GROUP BY 1, 2, 3 ORDER BY max(r.id) DESC`, c.arguments()...)
	return err
}

// countSpotChecks must follow countCoverage, which counts the measured ones.
func (s *Store) countSpotChecks(ctx context.Context, c *conditions, f *quality.Figures) error {
	spot := &f.SpotChecks
	err := s.step("counting the spot checks").row(ctx, `
		SELECT count(*), count(*) FILTER (WHERE `+isMisfiled+`), count(*) FILTER (WHERE waiting.id IS NOT NULL AND NOT `+isMisfiled+`)
		FROM results r LEFT JOIN (
			SELECT id FROM cases k WHERE k.awaiting_spot_check AND NOT k.erased
				AND NOT EXISTS (SELECT FROM reviews v WHERE v.case_id = k.id AND `+isMeasurement+`)) waiting ON waiting.id = r.case_id
		WHERE `+isDrawn+` AND `+c.String(), c.arguments()...).Scan(&spot.Drawn, &spot.Misfiled, &spot.Waiting)
	spot.LeftOut = spot.Drawn - spot.Measured - spot.Waiting
	return err
}

func (s *Store) readTrail(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	f.Trail, err = all(ctx, s.step("reading the drift monitor's history"), pgx.RowToStructByPos[quality.Step], fmt.Sprintf(`
		SELECT id, (state->>'value')::float8, (state->>'alarm')::boolean
		FROM (SELECT id, content->'drift' AS state FROM results WHERE id = ANY (ARRAY(
			SELECT r.id FROM results r WHERE %s AND r.supersedes IS NULL ORDER BY r.id DESC LIMIT %d)) OFFSET 0) last
		WHERE (state->>'counted')::boolean ORDER BY id`, c, 2*drift.RestartEvery), c.arguments()...)
	return err
}
