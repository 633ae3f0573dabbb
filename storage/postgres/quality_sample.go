package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/quality"
)

// SQL on a case c and its first result r.
const (
	// scored joins the result s that an expert's word is held against. That is r, unless r lacked a segment that came later.
	scored = ` JOIN cases c ON c.id = r.case_id, LATERAL (
		SELECT s.* FROM results s WHERE s.case_id = c.id ORDER BY 'missing-segment' = ANY (s.reasons), s.id LIMIT 1) s`

	// ofScan picks c and the other cases k of its scan, as lifecycle.SameScan does, unless they were misfiled.
	ofScan = `k.id = ANY (ARRAY[c.id, c.superseded_by] || ARRAY(
			SELECT id FROM cases same WHERE c.identified AND c.study_uid <> '' AND same.study_uid = c.study_uid AND same.identified
				AND same.model = c.model AND same.source_series_uid = c.source_series_uid AND same.patient_id = c.patient_id))
		AND NOT EXISTS (SELECT FROM results m JOIN retractions t ON t.result_id = m.id WHERE m.case_id = k.id AND t.content->>'misfiled' IS NOT NULL)`

	// opinions has every review of the scan that was about the same ratio, amended or not.
	opinions = `(SELECT json_agg(json_build_object('review', v.content, 'own', k.id = c.id, 'thresholds', seen.content->'measurement'->'thresholds') ORDER BY v.id)
		FROM cases k JOIN reviews v ON v.case_id = k.id JOIN results seen ON seen.id = v.result_id
		WHERE ` + ofScan + ` AND seen.biomarker = s.biomarker)`

	isCandidate = `(r.spot_check OR r.reasons && '{no-calibration, calibration-too-small}')`
)

// Candidates implements [quality.ReviewStore].
func (s *Store) Candidates(ctx context.Context, scope audit.Filter, limit int) (candidates []quality.Candidate, flagged []int64, err error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return nil, nil, err
	}
	first := c.String() + ` AND r.supersedes IS NULL`
	err = s.AtOneMoment(ctx, func(ctx context.Context) error {
		if candidates, err = all(ctx, s, scanCandidate, `
			SELECT `+caseColumns+`, s.content, `+opinions+`,
				coalesce((SELECT max(k.id) FROM cases k WHERE `+ofScan+` AND (k.awaiting_review OR k.awaiting_spot_check
					OR k.result_id IS NOT NULL AND k.review_id IS NULL AND k.state IN ('queued', 'measured', 'unmatched'))), 0),
				EXISTS (SELECT FROM cases k JOIN results e ON e.case_id = k.id
					WHERE `+ofScan+` AND k.id <> c.id AND e.id < r.id AND NOT 'manual-segmentation' = ANY (e.reasons)),
				`+isMisfiled+`
			FROM (SELECT r.id, r.case_id FROM results r WHERE `+first+` AND `+isCandidate+` ORDER BY r.id LIMIT `+fmt.Sprint(limit)+`) r`+scored+`
			ORDER BY r.id`, c.arguments()...); err != nil {
			return err
		}
		flagged, err = all(ctx, s, pgx.RowTo[int64], `
			SELECT r.case_id FROM results r WHERE `+first+` AND NOT `+isCandidate+` AND EXISTS (SELECT FROM reviews v WHERE v.case_id = r.case_id)
			ORDER BY r.id LIMIT `+fmt.Sprint(limit), c.arguments()...)
		return err
	})
	return candidates, flagged, err
}

func scanCandidate(row pgx.CollectableRow) (c quality.Candidate, err error) {
	err = row.Scan(append(caseFields(&c.Case), &c.Result, &c.Opinions, &c.Open, &c.Repeat, &c.Misfiled)...)
	return c, err
}

// DrawnUnderRisk returns a scope's spot checks that had a band for a risk, newest first.
// The search in the text spares parsing the results of a site that sets no risk.
func (s *Store) DrawnUnderRisk(ctx context.Context, scope audit.Filter) ([]quality.Drawn, error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return nil, err
	}
	drawn, err := all(ctx, s, pgx.RowToStructByPos[quality.Drawn], `
		SELECT s.calibration, (m->>'risk_limit')::float8, s.decision, s.ratio, m->'thresholds', CASE WHEN s.decision <> 'review' THEN `+opinions+` END
		FROM results r`+scored+`, json_extract_path(s.content, 'measurement') m
		WHERE `+c.String()+` AND `+isDrawn+` AND strpos(r.content::text, '"risk_limit"') > 0 AND m->>'risk' IS NOT NULL AND NOT `+isMisfiled+`
		ORDER BY r.id DESC`, c.arguments()...)
	if err != nil {
		return nil, fmt.Errorf("reading the spot checks: %w", err)
	}
	return drawn, nil
}
