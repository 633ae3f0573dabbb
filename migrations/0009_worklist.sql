-- +goose Up

-- How far a ratio lies from the nearest threshold. It is infinite for a case that has no ratio
-- to go by, and for a spot check that awaits its measurement, whose place would give it away.
CREATE FUNCTION nearness_of(c cases) RETURNS double precision LANGUAGE sql STABLE
RETURN coalesce((
    SELECT min(abs(coalesce((SELECT ratio FROM reviews WHERE id = c.review_id), r.ratio) - t::double precision))
    FROM results r, json_array_elements_text(r.content->'measurement'->'thresholds') t
    WHERE r.id = c.result_id AND c.state IN ('measured', 'unmatched') AND NOT c.awaiting_spot_check), 'Infinity');

-- +goose StatementBegin
CREATE FUNCTION set_nearness() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.nearness := nearness_of(NEW);
    SELECT decision, lower(biomarker) INTO NEW.result_decision, NEW.result_biomarker FROM results WHERE id = NEW.result_id;
    NEW.review_verdict := (SELECT verdict FROM reviews WHERE id = NEW.review_id);
    RETURN NEW;
END
$$;
-- +goose StatementEnd

-- Apostrophes are left out too, so that "obrien" finds O'Brien. The index is built again below.
DROP INDEX IF EXISTS cases_search;
CREATE OR REPLACE FUNCTION searchable(words text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN octet_length(words) = length(words) THEN lower(translate(words, '''`', '') COLLATE "C") ELSE
    lower(translate(regexp_replace(normalize(translate(words, '''`´‘’ʼʻ', ''), NFKD), '[\u0300-\u036f]', '', 'g'),
        'ØøŁłĐđıÆŒÞΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣςΤΥΦΧΨΩАБВГДЕЖЗИКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯЄІЈЉЊЋЂЏҐ',
        'oollddiæœþαβγδεζηθικλμνξοπρσστυφχψωабвгдежзиклмнопрстуфхцчшщъыьэюяєіјљњћђџґ') COLLATE "C")
END;

-- These repeat parts of a case's current result and review, for the worklist's filters. The cases with
-- one decision, biomarker or verdict lie together in the order of nearness, so each filter needs its own index.
ALTER TABLE cases
    ADD COLUMN nearness double precision NOT NULL DEFAULT 'Infinity',
    ADD COLUMN result_decision text,
    ADD COLUMN result_biomarker text,
    ADD COLUMN review_verdict text;
UPDATE cases c SET nearness = nearness_of(c), result_decision = r.decision, result_biomarker = lower(r.biomarker),
    review_verdict = (SELECT verdict FROM reviews WHERE id = c.review_id)
FROM results r WHERE r.id = c.result_id;
CREATE TRIGGER set_nearness BEFORE UPDATE ON cases FOR EACH ROW
    WHEN ((OLD.result_id, OLD.review_id, OLD.state, OLD.awaiting_spot_check) IS DISTINCT FROM (NEW.result_id, NEW.review_id, NEW.state, NEW.awaiting_spot_check))
    EXECUTE FUNCTION set_nearness();
CREATE INDEX cases_nearest ON cases (nearness, id, study_date) INCLUDE (state, model);
CREATE INDEX cases_nearest_decision ON cases (result_decision, nearness, id);
CREATE INDEX cases_nearest_biomarker ON cases (result_biomarker, nearness, id);
CREATE INDEX cases_nearest_verdict ON cases (review_verdict, nearness, id) WHERE review_verdict IS NOT NULL;

-- +goose StatementBegin
DO $$
BEGIN
    IF EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_trgm') THEN
        CREATE INDEX cases_search ON cases
            USING gin (searchable(patient_name || ' ' || patient_id || ' ' || accession_number || ' ' || name) gin_trgm_ops);
    END IF;
END
$$;
-- +goose StatementEnd

-- Whether a case is listed for review to someone who must not learn which spot checks the
-- model has flagged. To them, every unsigned spot check needs review.
CREATE FUNCTION waits_blind(state text, review_id bigint, awaiting_review boolean, awaiting_spot_check boolean)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN awaiting_review OR awaiting_spot_check AND review_id IS NULL AND state IN ('measured', 'unmatched');
CREATE INDEX cases_review_blind ON cases (received_at, id) WHERE waits_blind(state, review_id, awaiting_review, awaiting_spot_check) AND NOT erased;
CREATE INDEX cases_waiting_first ON cases
    ((CASE WHEN waits_blind(state, review_id, awaiting_review, awaiting_spot_check) THEN received_at END), received_at DESC, id DESC, study_date)
    INCLUDE (state, review_id, awaiting_review, awaiting_spot_check, model);
CREATE INDEX cases_unflagged_spot_checks ON cases (state, erased) WHERE awaiting_spot_check AND NOT awaiting_review AND review_id IS NULL;

-- A filter for old dates must pass every newer case of a list. With study_date as the last key of the
-- list's index, and not an included column, the scan rejects those cases without returning them.
DROP INDEX cases_flagged_first, cases_decided;
CREATE INDEX cases_flagged_first ON cases ((CASE WHEN awaiting_review THEN received_at END), received_at DESC, id DESC, study_date)
    INCLUDE (awaiting_review, state, model);
CREATE INDEX cases_decided ON cases (received_at DESC, id DESC, study_date) INCLUDE (model) WHERE state = 'measured' AND NOT awaiting_review;

-- The entries that may have shown someone the figures of any case.
CREATE INDEX audit_entries_disclosures ON audit_entries (actor, sequence)
    WHERE action IN ('query', 'export') OR action = 'view-worklist' AND subject = '';

-- A reviewer passes a case to a colleague. The audit chain covers the content by its hash.
CREATE TABLE handovers (
    id             bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    case_id        bigint NOT NULL REFERENCES cases,
    created_at     timestamptz NOT NULL,
    sender         text NOT NULL,
    sender_name    text NOT NULL,
    recipient      text NOT NULL, -- empty where the case is given back to everyone
    recipient_name text NOT NULL,
    content        json           -- holds the note, which may name the patient; NULL once erased
);
CREATE INDEX handovers_case ON handovers (case_id, id);
CREATE INDEX handovers_recipient ON handovers (recipient);
