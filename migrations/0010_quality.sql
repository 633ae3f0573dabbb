-- +goose Up

-- The quality figures of a model are counted from indexes, without reading or parsing its results.
-- Postgres derives all that is added here from rows that never change, so none of it can go stale.

DROP INDEX results_model, reviews_case;

-- What a spot check was promised. The columns are NULL for other results, which spares parsing those.
ALTER TABLE results
    -- NULL where there was no interval.
    ADD COLUMN drawn_method text GENERATED ALWAYS AS (
        CASE WHEN spot_check AND content #>> '{measurement,calibrated}' = 'true' THEN content #>> '{measurement,method}' END) STORED,
    ADD COLUMN drawn_confidence double precision GENERATED ALWAYS AS (
        CASE WHEN spot_check THEN (content #>> '{measurement,confidence}')::double precision END) STORED,
    -- NULL where there was no band for a risk.
    ADD COLUMN drawn_risk_limit double precision GENERATED ALWAYS AS (
        CASE WHEN spot_check AND content #>> '{measurement,risk}' IS NOT NULL THEN (content #>> '{measurement,risk_limit}')::double precision END) STORED,
    -- NULL too where the list is so long that it might not fit in an index entry.
    ADD COLUMN drawn_thresholds text GENERATED ALWAYS AS (
        CASE WHEN spot_check AND length(content #>> '{measurement,thresholds}') < 200 THEN content #>> '{measurement,thresholds}' END) STORED;

CREATE INDEX results_model ON results (model, id) INCLUDE (case_id, supersedes, received_at, spot_check, decision, reasons);
CREATE INDEX results_drawn ON results (model, case_id)
    INCLUDE (id, received_at, lower, upper, ratio, drawn_confidence, drawn_risk_limit, decision, calibration, reasons, drawn_method, drawn_thresholds)
    WHERE spot_check AND supersedes IS NULL;
CREATE INDEX reviews_case ON reviews (case_id, id) INCLUDE (result_id, ratio, verdict);
CREATE INDEX retractions_misfiled ON retractions (case_id) WHERE content->>'misfiled' IS NOT NULL;

-- What the figures need to know about a review and its result. The model's side is the decision,
-- or the side of the ratio if the result was flagged, and is empty where there is no ratio.
CREATE TYPE review_facts AS (received_at timestamptz, measured_at timestamptz, flagged boolean, model_side text, expert_side text);

-- Like disagrees, these two read a table and are immutable all the same, so that they can be indexed.
CREATE FUNCTION model_of(result bigint) RETURNS text LANGUAGE sql IMMUTABLE
RETURN (SELECT model FROM results WHERE id = result);

CREATE FUNCTION facts_of(result bigint, verdict text, expert_ratio double precision) RETURNS review_facts LANGUAGE sql IMMUTABLE
RETURN (
    SELECT ROW(r.received_at, r.created_at, r.decision = 'review',
        CASE WHEN r.decision <> 'review' THEN r.decision ELSE coalesce(side_of(r.ratio, r.content #> '{measurement,thresholds}'), '') END,
        coalesce(nullif(verdict, ''), side_of(expert_ratio, r.content #> '{measurement,thresholds}')))::review_facts
    FROM results r WHERE r.id = result
);

-- A model's reviews, with the one that counts for each case first. A scan of the index alone returns the stored facts.
CREATE INDEX reviews_model ON reviews
    (model_of(result_id), case_id, result_id, (verdict = ''), id DESC, facts_of(result_id, verdict, ratio)) INCLUDE (created_at, ratio, verdict);

-- A scan of an index alone must still visit the rows that were added since the last vacuum.
-- By default those may be a fifth of the table.
ALTER TABLE results SET (autovacuum_vacuum_insert_scale_factor = 0.01);
ALTER TABLE reviews SET (autovacuum_vacuum_insert_scale_factor = 0.01);
