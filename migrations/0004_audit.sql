-- +goose Up

-- A page of results is read in the order of id, so each index ends in it.
CREATE INDEX results_received ON results (received_at, id);
CREATE INDEX results_model ON results (model, id);
CREATE INDEX results_biomarker ON results (lower(biomarker), id);
CREATE INDEX results_calibration ON results (calibration, id);
CREATE INDEX results_decision ON results (decision, id);
CREATE INDEX results_spot_check ON results (id) WHERE spot_check;
CREATE INDEX results_reasons ON results USING gin (reasons);
CREATE INDEX results_width ON results ((upper - lower));

-- A numrange would round the bounds to 15 digits.
CREATE TYPE ratio_range AS RANGE (subtype = double precision, subtype_diff = float8mi);
CREATE INDEX results_interval ON results USING spgist (ratio_range(lower, upper, '[]'));

-- Looking for intervals or reasons in the order of id reads this, and not the wide rows.
CREATE INDEX results_in_order ON results (id) INCLUDE (lower, upper, reasons);

-- The side of the thresholds that a ratio lies on, as decision.VerdictOf has it.
CREATE FUNCTION side_of(ratio double precision, thresholds json) RETURNS text LANGUAGE sql IMMUTABLE STRICT
RETURN (
    SELECT CASE count(*) FILTER (WHERE ratio >= t::double precision)
           WHEN 0 THEN 'below' WHEN count(*) THEN 'above' ELSE 'between' END
    FROM json_array_elements_text(thresholds) t
);

-- The next two read a table and are immutable all the same, so that they can be
-- indexed: a review's result is stored before it, and never changes.

-- Whether an expert found the segmentation unusable, or chose another side than its ratio's.
CREATE FUNCTION disagrees(result bigint, verdict text, expert_ratio double precision) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN verdict = 'unusable' OR EXISTS (
    SELECT FROM results r, json_extract_path(r.content, 'measurement', 'thresholds') thresholds
    WHERE r.id = result AND side_of(r.ratio, thresholds) <> coalesce(nullif(verdict, ''), side_of(expert_ratio, thresholds))
);

-- Whether an expert's ratio lies outside the interval.
CREATE FUNCTION misses(result bigint, expert_ratio double precision) RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN EXISTS (SELECT FROM results r WHERE r.id = result AND expert_ratio NOT BETWEEN r.lower AND r.upper);

CREATE INDEX reviews_disagreed ON reviews (result_id) WHERE disagrees(result_id, verdict, ratio);
CREATE INDEX reviews_missed ON reviews (result_id) WHERE misses(result_id, ratio);
CREATE INDEX reviews_reviewer ON reviews (lower(reviewer), result_id);
