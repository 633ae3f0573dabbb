-- +goose Up

-- How many current results each model has for each quarter of an hour, since midnight in every time zone starts one.
-- A result is current until it is superseded or retracted, or its case is superseded. As in tab_counts, a count is
-- the sum of its rows, and a writer adds to a row that no one else holds or else makes one.
CREATE TABLE arrival_counts (
    model   text NOT NULL,
    quarter timestamptz NOT NULL,
    flagged boolean NOT NULL,
    reasons text[] NOT NULL,
    results integer NOT NULL
);

CREATE FUNCTION quarter_of(moment timestamptz) RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN date_bin('15 minutes', moment, '2000-01-01Z');

CREATE VIEW counted_arrivals AS
SELECT model, quarter_of(received_at) AS quarter, decision = 'review' AS flagged, reasons, count(*) AS results FROM results r
WHERE NOT EXISTS (SELECT FROM results n WHERE n.supersedes = r.id) AND NOT EXISTS (SELECT FROM retractions t WHERE t.result_id = r.id)
    AND NOT EXISTS (SELECT FROM cases k WHERE k.id = r.case_id AND k.superseded_by IS NOT NULL)
GROUP BY 1, 2, 3, 4 ORDER BY 1, 2;
COMMENT ON VIEW counted_arrivals IS 'What arrival_counts must add up to, counted from every result.';

-- +goose StatementBegin
CREATE FUNCTION count_arrival(r results, change integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE arrival_counts SET results = results + change WHERE ctid = (
        SELECT ctid FROM arrival_counts
        WHERE model = r.model AND quarter = quarter_of(r.received_at) AND flagged = (r.decision = 'review') AND reasons = r.reasons
        LIMIT 1 FOR UPDATE SKIP LOCKED);
    IF NOT FOUND THEN
        INSERT INTO arrival_counts VALUES (r.model, quarter_of(r.received_at), r.decision = 'review', r.reasons, change);
    END IF;
END
$$;
-- +goose StatementEnd

-- Each trigger holds the case's lock while it looks at the case's records, so that two writers cannot both
-- take one result off the count. The service has that lock already.
-- +goose StatementBegin
CREATE FUNCTION count_result() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT superseded_by IS NULL FROM cases WHERE id = NEW.case_id FOR NO KEY UPDATE) THEN
        PERFORM count_arrival(NEW, 1);
        IF NEW.supersedes IS NOT NULL AND NOT EXISTS (SELECT FROM retractions WHERE result_id = NEW.supersedes) THEN
            PERFORM count_arrival(r, -1) FROM results r WHERE id = NEW.supersedes;
        END IF;
    END IF;
    RETURN NULL;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER count_arrivals AFTER INSERT ON results FOR EACH ROW EXECUTE FUNCTION count_result();

-- +goose StatementBegin
CREATE FUNCTION count_retraction() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT superseded_by IS NULL FROM cases WHERE id = NEW.case_id FOR NO KEY UPDATE) THEN
        PERFORM count_arrival(r, -1) FROM results r WHERE id = NEW.result_id AND NOT EXISTS (SELECT FROM results n WHERE n.supersedes = NEW.result_id);
    END IF;
    RETURN NULL;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER count_arrivals AFTER INSERT ON retractions FOR EACH ROW EXECUTE FUNCTION count_retraction();

-- +goose StatementBegin
CREATE FUNCTION count_superseded_case() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM count_arrival(r, CASE WHEN NEW.superseded_by IS NULL THEN 1 ELSE -1 END) FROM results r
    WHERE case_id = NEW.id AND NOT EXISTS (SELECT FROM results n WHERE n.supersedes = r.id) AND NOT EXISTS (SELECT FROM retractions t WHERE t.result_id = r.id);
    RETURN NULL;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER count_arrivals AFTER UPDATE ON cases FOR EACH ROW
    WHEN ((OLD.superseded_by IS NULL) <> (NEW.superseded_by IS NULL)) EXECUTE FUNCTION count_superseded_case();

-- The triggers' locks on the three tables keep writers out until this has committed.
INSERT INTO arrival_counts SELECT * FROM counted_arrivals;
CREATE INDEX arrival_counts_quarter ON arrival_counts (model, quarter);
