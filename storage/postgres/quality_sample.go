package postgres

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/quality"
	"carepacs/core/record"
)

// The queries here make several lookups for each of thousands of cases. Each lookup is a subquery with one
// indexed condition, and OFFSET 0 keeps other conditions out of it. With outdated statistics the planner
// might otherwise choose the index of the model, and read all of its cases each time.
const (
	// joinScored joins the result s that an expert's opinion is compared with, for a case's first result r.
	// That is r itself, unless r lacked a segment that came later.
	joinScored = `, LATERAL (
		SELECT s.* FROM results s WHERE s.case_id = r.case_id ORDER BY 'missing-segment' = ANY (s.reasons), s.id LIMIT 1) s`

	// scanOfCase is an array of the case c and the other cases of its scan, as lifecycle.SameScan has them.
	scanOfCase = `ARRAY[c.id, c.superseded_by] || ARRAY(
		SELECT id FROM (
			SELECT id, identified, model, source_series_uid, patient_id FROM cases WHERE study_uid = nullif(c.study_uid, '') OFFSET 0) same
		WHERE c.identified AND same.identified AND same.id <> c.id
			AND same.model = c.model AND same.source_series_uid = c.source_series_uid AND same.patient_id = c.patient_id)`

	// isCandidate holds for a result r that was drawn, or had no calibration to decide by.
	isCandidate = `(r.spot_check OR r.reasons && '{no-calibration, calibration-too-small}')`
)

// thresholdsOf is the thresholds of a result, as the text of a JSON array.
func thresholdsOf(result string) string {
	return fmt.Sprintf(`coalesce(%s.drawn_thresholds, %[1]s.content #>> '{measurement,thresholds}')`, result)
}

// Candidates implements [quality.ReviewStore].
func (s *Store) Candidates(ctx context.Context, scope audit.Filter, limit int) (candidates []quality.Candidate, flagged []int64, err error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return nil, nil, err
	}
	first := c.String() + ` AND r.supersedes IS NULL`
	err = s.analytically(ctx, func(ctx context.Context) error {
		// The opinions are every review of the scan that was about the same biomarker, amended or not.
		if candidates, err = all(ctx, s.step("selecting the cases"), scanCandidate, `
			SELECT `+caseColumns+`, s.content,
				(SELECT json_agg(json_build_object('review', v.content, 'own', v.case_id = c.id, 'thresholds', `+thresholdsOf("seen")+`::json) ORDER BY v.id)
					FROM reviews v, LATERAL (SELECT * FROM results WHERE id = v.result_id OFFSET 0) seen
					WHERE v.case_id = ANY (scan.cases) AND seen.biomarker = s.biomarker),
				coalesce((SELECT max(k.id) FROM (SELECT * FROM cases WHERE id = ANY (scan.cases) OFFSET 0) k
					WHERE k.awaiting_review OR k.awaiting_spot_check
						OR k.result_id IS NOT NULL AND k.review_id IS NULL AND k.state IN ('queued', 'measured', 'unmatched')), 0),
				EXISTS (SELECT FROM (SELECT id, reasons FROM results WHERE case_id = ANY (array_remove(scan.cases, c.id)) OFFSET 0) e
					WHERE e.id < r.id AND NOT 'manual-segmentation' = ANY (e.reasons)),
				`+isMisfiled+`
			FROM (SELECT r.id, r.case_id FROM results r WHERE `+first+` AND `+isCandidate+` ORDER BY r.id LIMIT `+fmt.Sprint(limit)+`) r`+joinScored+`,
				LATERAL (SELECT * FROM cases WHERE id = r.case_id OFFSET 0) c,
				LATERAL (SELECT ARRAY(SELECT k FROM unnest(`+scanOfCase+`) k WHERE k NOT IN `+misfiledCases+`) AS cases OFFSET 0) scan
			ORDER BY r.id`, c.arguments()...); err != nil {
			return err
		}
		flagged, err = all(ctx, s.step("selecting the cases"), pgx.RowTo[int64], `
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
// Only those that were decided have opinions, and a review in these has only its verdict and ratio.
func (s *Store) DrawnUnderRisk(ctx context.Context, scope audit.Filter) (drawn []quality.Drawn, err error) {
	c, err := s.resultConditions(ctx, scope)
	if err != nil {
		return nil, err
	}
	// The first branch reads an index alone. The second takes the few spot checks that the index cannot answer for.
	const inIndex = `r.drawn_thresholds IS NOT NULL AND 'missing-segment' <> ALL (r.reasons)`
	spotChecks := c.String() + ` AND ` + isDrawn + ` AND NOT ` + isMisfiled
	sql := `
		SELECT d.id, d.calibration, d.risk_limit, d.decision, d.ratio, d.thresholds, v.verdict, v.ratio, v.case_id = d.case_id, v.thresholds
		FROM (
			SELECT r.id, r.case_id, r.id AS scored, r.calibration, r.drawn_risk_limit AS risk_limit, r.decision, r.ratio, r.drawn_thresholds AS thresholds
			FROM results r WHERE ` + spotChecks + ` AND ` + inIndex + ` AND r.drawn_risk_limit IS NOT NULL
			UNION ALL
			SELECT r.id, r.case_id, s.id, s.calibration, (s.content #>> '{measurement,risk_limit}')::float8, s.decision, s.ratio, ` + thresholdsOf("s") + `
			FROM (SELECT r.id, r.case_id FROM results r WHERE ` + spotChecks + ` AND NOT (` + inIndex + `) OFFSET 0) r` + joinScored + `
			WHERE (SELECT content #> '{measurement,risk_limit}' FROM results WHERE id = r.id) IS NOT NULL AND s.content #>> '{measurement,risk}' IS NOT NULL
		) d LEFT JOIN LATERAL (
			SELECT v.case_id, v.verdict, v.ratio, CASE WHEN v.result_id = d.scored THEN d.thresholds ELSE (
				SELECT ` + thresholdsOf("seen") + ` FROM results seen WHERE seen.id = v.result_id) END AS thresholds
			FROM reviews v
			WHERE d.decision <> 'review' AND v.case_id = ANY ((SELECT ` + scanOfCase + ` FROM cases c WHERE c.id = d.case_id)::bigint[])
				AND v.case_id NOT IN ` + misfiledCases + `
				AND (v.result_id = d.scored OR (SELECT biomarker FROM results WHERE id = v.result_id) = (SELECT biomarker FROM results WHERE id = d.scored))
			OFFSET 0) v ON true
		ORDER BY d.id DESC`
	err = s.analytically(ctx, func(ctx context.Context) error {
		rows, err := all(ctx, s.step("reading the spot checks"), scanDrawnRow, sql, c.arguments()...)
		if err == nil {
			drawn, err = groupDrawn(rows)
		}
		return err
	})
	return drawn, err
}

// drawnRow is a spot check with one of its opinions. Where it has none, verdict is nil.
type drawnRow struct {
	id int64
	quality.Drawn
	thresholds string

	verdict        *decision.Verdict
	expertRatio    *float64
	own            *bool
	thresholdsSeen *string
}

func scanDrawnRow(row pgx.CollectableRow) (r drawnRow, err error) {
	err = row.Scan(&r.id, &r.Calibration, &r.RiskLimit, &r.Decision, &r.Ratio, &r.thresholds, &r.verdict, &r.expertRatio, &r.own, &r.thresholdsSeen)
	return r, err
}

// groupDrawn joins the adjacent rows of each spot check. It parses each list of thresholds once.
func groupDrawn(rows []drawnRow) (drawn []quality.Drawn, err error) {
	lists := map[string][]float64{}
	parse := func(text string) []float64 {
		if lists[text] == nil && err == nil {
			var list []float64
			err = json.Unmarshal([]byte(text), &list)
			lists[text] = list
		}
		return lists[text]
	}
	for i, r := range rows {
		if i == 0 || r.id != rows[i-1].id {
			r.Thresholds = parse(r.thresholds)
			drawn = append(drawn, r.Drawn)
		}
		if last := &drawn[len(drawn)-1]; r.verdict != nil {
			last.Opinions = append(last.Opinions, quality.Opinion{
				Review: record.Review{Verdict: *r.verdict, Ratio: r.expertRatio}, Own: *r.own, Thresholds: parse(*r.thresholdsSeen),
			})
		}
	}
	return drawn, err
}
