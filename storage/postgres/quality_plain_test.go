package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/drift"
	"carepacs/core/quality"
)

// Plain computes the quality figures from the content of every result, without the generated
// columns and the indexed functions that make the store fast. Tests compare the two.
type Plain struct{ *Store }

func (s Plain) Figures(ctx context.Context, scope audit.Filter) (f quality.Figures, err error) {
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

func (s Plain) countArrivals(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	current := `results r WHERE ` + c.String() + ` AND ` + isCurrent
	if f.Arrivals, err = all(ctx, s.step("reading plainly"), pgx.RowToStructByPos[quality.Period], `
		SELECT date_bin('15 minutes', r.received_at, '2000-01-01Z'), count(*), count(*) FILTER (WHERE r.decision = 'review')
		FROM `+current+` GROUP BY 1 ORDER BY 1`, c.arguments()...); err != nil {
		return err
	}
	var reason decision.Reason
	var results int
	f.Reasons = map[decision.Reason]int{}
	return s.step("reading plainly").each(ctx, []any{&reason, &results}, func() { f.Reasons[reason] = results },
		`SELECT unnest(r.reasons), count(*) FROM `+current+` AND r.decision = 'review' GROUP BY 1`, c.arguments()...)
}

func (s Plain) countWaits(ctx context.Context, c *conditions, f *quality.Figures) error {
	var limits []float64
	for _, limit := range quality.WaitLimits() {
		limits = append(limits, limit.Seconds())
	}
	w, bounded := &f.Waits, *c
	buckets := bounded.placeholder(limits) + `::float8[]`
	if err := s.step("reading plainly").row(ctx, `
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
	return s.step("reading plainly").row(ctx, `
		SELECT count(*), min(r.created_at) FROM cases k JOIN results r ON r.id = k.result_id
		WHERE k.awaiting_review AND NOT k.erased AND `+c.String(), c.arguments()...).Scan(&w.Waiting, &w.WaitingSince)
}

func (s Plain) countAgreement(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	f.Agreement, err = all(ctx, s.step("reading plainly"), pgx.RowToStructByPos[quality.Agreement], `
		SELECT r.decision = 'review',
			CASE WHEN r.decision <> 'review' THEN r.decision WHEN r.ratio IS NULL THEN ''
				WHEN v.verdict <> '' AND disputed.result_id IS NULL THEN v.verdict ELSE side_of(r.ratio, `+plainThresholds+`) END,
			CASE WHEN v.verdict <> '' THEN v.verdict ELSE side_of(v.ratio, `+plainThresholds+`) END, count(*)
		FROM results r JOIN (
			SELECT DISTINCT ON (case_id) result_id, verdict, ratio FROM reviews v WHERE verdict <> '' OR ratio IS NOT NULL
			ORDER BY case_id, result_id, verdict <> '' DESC, id DESC) v ON v.result_id = r.id
		LEFT JOIN (SELECT DISTINCT result_id FROM reviews WHERE disagrees(result_id, verdict, ratio)) disputed ON disputed.result_id = r.id
		WHERE `+c.String()+` AND NOT `+plainMisfiled+` GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`, c.arguments()...)
	return err
}

const plainThresholds = `r.content->'measurement'->'thresholds'`

const (
	plainMisfiled = `r.case_id IN (SELECT case_id FROM retractions WHERE content->>'misfiled' IS NOT NULL)`
	plainDrawn    = `r.spot_check AND r.supersedes IS NULL`
)

func (s Plain) countCoverage(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	if f.Coverage, err = all(ctx, s.step("reading plainly"), func(row pgx.CollectableRow) (v quality.Coverage, err error) {
		err = row.Scan(&v.Calibration, &v.Method, &v.Confidence, &v.Checked, &v.Covered)
		f.SpotChecks.Measured += v.Checked
		return v, err
	}, `SELECT calibration, m->>'method', (m->>'confidence')::float8, count(*), count(*) FILTER (WHERE covered)
		FROM (
			SELECT r.id, r.calibration, r.content->'measurement' AS m, bool_and(coalesce(v.ratio BETWEEN r.lower AND r.upper, false)) AS covered
			FROM results r JOIN reviews v ON v.case_id = r.case_id
			WHERE `+c.String()+` AND `+plainDrawn+` AND (v.ratio IS NOT NULL OR v.verdict = 'unusable') AND NOT `+plainMisfiled+`
			GROUP BY r.id) r
		WHERE (m->>'calibrated')::boolean GROUP BY 1, 2, 3 ORDER BY max(id) DESC`, c.arguments()...); err != nil {
		return err
	}
	spot := &f.SpotChecks
	err = s.step("reading plainly").row(ctx, `
		SELECT count(*), count(*) FILTER (WHERE `+plainMisfiled+`), count(*) FILTER (WHERE k.awaiting_spot_check AND NOT `+plainMisfiled+` AND NOT EXISTS (
			SELECT FROM reviews v WHERE v.case_id = k.id AND (v.ratio IS NOT NULL OR v.verdict = 'unusable')))
		FROM results r JOIN cases k ON k.id = r.case_id WHERE `+plainDrawn+` AND `+c.String(), c.arguments()...).Scan(&spot.Drawn, &spot.Misfiled, &spot.Waiting)
	spot.LeftOut = spot.Drawn - spot.Measured - spot.Waiting
	return err
}

func (s Plain) readTrail(ctx context.Context, c *conditions, f *quality.Figures) (err error) {
	bounded := *c
	limit := bounded.placeholder(2 * drift.RestartEvery)
	f.Trail, err = all(ctx, s.step("reading plainly"), pgx.RowToStructByPos[quality.Step], `
		SELECT id, (state->>'value')::float8, (state->>'alarm')::boolean
		FROM (SELECT r.id, r.content->'drift' AS state FROM results r WHERE `+c.String()+` AND r.supersedes IS NULL ORDER BY r.id DESC LIMIT `+limit+`) last
		WHERE (state->>'counted')::boolean ORDER BY id`, bounded.arguments()...)
	return err
}

const (
	plainScored = ` JOIN cases c ON c.id = r.case_id, LATERAL (
		SELECT s.* FROM results s WHERE s.case_id = c.id ORDER BY 'missing-segment' = ANY (s.reasons), s.id LIMIT 1) s`

	plainOfScan = `k.id = ANY (ARRAY[c.id, c.superseded_by] || ARRAY(
			SELECT id FROM cases same WHERE c.identified AND c.study_uid <> '' AND same.study_uid = c.study_uid AND same.identified
				AND same.model = c.model AND same.source_series_uid = c.source_series_uid AND same.patient_id = c.patient_id))
		AND NOT EXISTS (SELECT FROM results m JOIN retractions t ON t.result_id = m.id WHERE m.case_id = k.id AND t.content->>'misfiled' IS NOT NULL)`

	plainOpinions = `(SELECT json_agg(json_build_object('review', v.content, 'own', k.id = c.id, 'thresholds', seen.content->'measurement'->'thresholds') ORDER BY v.id)
		FROM cases k JOIN reviews v ON v.case_id = k.id JOIN results seen ON seen.id = v.result_id
		WHERE ` + plainOfScan + ` AND seen.biomarker = s.biomarker)`

	plainCandidate = `(r.spot_check OR r.reasons && '{no-calibration, calibration-too-small}')`
)

func (s Plain) Candidates(ctx context.Context, scope audit.Filter, limit int) (candidates []quality.Candidate, flagged []int64, err error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return nil, nil, err
	}
	first := c.String() + ` AND r.supersedes IS NULL`
	err = s.AtOneMoment(ctx, func(ctx context.Context) error {
		if candidates, err = all(ctx, s.step("reading plainly"), scanCandidate, `
			SELECT `+caseColumns+`, s.content, `+plainOpinions+`,
				coalesce((SELECT max(k.id) FROM cases k WHERE `+plainOfScan+` AND (k.awaiting_review OR k.awaiting_spot_check
					OR k.result_id IS NOT NULL AND k.review_id IS NULL AND k.state IN ('queued', 'measured', 'unmatched'))), 0),
				EXISTS (SELECT FROM cases k JOIN results e ON e.case_id = k.id
					WHERE `+plainOfScan+` AND k.id <> c.id AND e.id < r.id AND NOT 'manual-segmentation' = ANY (e.reasons)),
				`+plainMisfiled+`
			FROM (SELECT r.id, r.case_id FROM results r WHERE `+first+` AND `+plainCandidate+` ORDER BY r.id LIMIT `+fmt.Sprint(limit)+`) r`+plainScored+`
			ORDER BY r.id`, c.arguments()...); err != nil {
			return err
		}
		flagged, err = all(ctx, s.step("reading plainly"), pgx.RowTo[int64], `
			SELECT r.case_id FROM results r WHERE `+first+` AND NOT `+plainCandidate+` AND EXISTS (SELECT FROM reviews v WHERE v.case_id = r.case_id)
			ORDER BY r.id LIMIT `+fmt.Sprint(limit), c.arguments()...)
		return err
	})
	return candidates, flagged, err
}

func (s Plain) DrawnUnderRisk(ctx context.Context, scope audit.Filter) ([]quality.Drawn, error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return nil, err
	}
	drawn, err := all(ctx, s.step("reading plainly"), pgx.RowToStructByPos[quality.Drawn], `
		SELECT s.calibration, (m->>'risk_limit')::float8, s.decision, s.ratio, m->'thresholds', CASE WHEN s.decision <> 'review' THEN `+plainOpinions+` END
		FROM results r`+plainScored+`, json_extract_path(s.content, 'measurement') m
		WHERE `+c.String()+` AND `+plainDrawn+` AND strpos(r.content::text, '"risk_limit"') > 0 AND m->>'risk' IS NOT NULL AND NOT `+plainMisfiled+`
		ORDER BY r.id DESC`, c.arguments()...)
	if err != nil {
		return nil, fmt.Errorf("reading the spot checks: %w", err)
	}
	return drawn, nil
}
