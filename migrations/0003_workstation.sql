-- +goose Up

CREATE TABLE accounts (
    name          text PRIMARY KEY,
    full_name     text NOT NULL,
    roles         text[] NOT NULL,
    password_hash text NOT NULL,
    disabled      boolean NOT NULL DEFAULT false,
    created_at    timestamptz NOT NULL DEFAULT now()
);

-- Sessions and tokens are kept under the hash of their secret.
CREATE TABLE sessions (
    hash       text PRIMARY KEY,
    name       text NOT NULL,
    full_name  text NOT NULL,
    roles      text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    used_at    timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE tokens (
    hash       text PRIMARY KEY,
    name       text NOT NULL,
    roles      text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz,
    used_at    timestamptz,
    revoked_at timestamptz
);
CREATE UNIQUE INDEX tokens_name ON tokens (name) WHERE revoked_at IS NULL;

CREATE TABLE sign_in_attempts (
    key     text PRIMARY KEY, -- a hash, since people type passwords into the name's field
    count   integer NOT NULL DEFAULT 0,
    last_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX sign_in_attempts_last ON sign_in_attempts (last_at);

-- The key with which any node vouches that a page's view has its audit entry.
CREATE TABLE seal_key (secret text NOT NULL);
INSERT INTO seal_key VALUES (gen_random_uuid()::text || gen_random_uuid());

-- Who has a case's page open. A page renews its row while it is shown.
CREATE TABLE presence (
    case_id   bigint NOT NULL,
    name      text NOT NULL,
    full_name text NOT NULL,
    seen_at   timestamptz NOT NULL,
    PRIMARY KEY (case_id, name)
);

-- The worklist's tabs. The planner inlines this for a constant tab, and then finds that tab's index.
CREATE FUNCTION in_tab(tab text, state text, erased boolean, awaiting_review boolean, awaiting_spot_check boolean)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE tab
    WHEN 'review'      THEN awaiting_review AND NOT erased
    WHEN 'spot-checks' THEN awaiting_spot_check AND NOT erased
    WHEN 'decided'     THEN state = 'measured' AND NOT awaiting_review
    WHEN 'failed'      THEN state IN ('failed', 'unmatched') AND NOT erased
    WHEN 'all'         THEN state <> 'closed'
END;
CREATE INDEX cases_review ON cases (received_at, id) WHERE awaiting_review AND NOT erased;
CREATE INDEX cases_spot_checks ON cases (received_at, id) WHERE awaiting_spot_check AND NOT erased;
CREATE INDEX cases_failed ON cases (received_at, id) WHERE state IN ('failed', 'unmatched') AND NOT erased;
-- Flagged cases, oldest first; then the rest, newest first. With the included columns,
-- a filter for old dates or a retired model passes over the newer cases without reading them.
CREATE INDEX cases_flagged_first ON cases ((CASE WHEN awaiting_review THEN received_at END), received_at DESC, id DESC)
    INCLUDE (awaiting_review, state, study_date, model);
CREATE INDEX cases_decided ON cases (received_at DESC, id DESC) INCLUDE (study_date, model) WHERE state = 'measured' AND NOT awaiting_review;
CREATE INDEX cases_model ON cases (model);
CREATE INDEX cases_study_date ON cases (study_date);
CREATE INDEX reviews_verdict ON reviews (verdict);

-- Text as it is searched: without accents, and in lower case whatever the database's locale.
CREATE FUNCTION searchable(words text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN octet_length(words) = length(words) THEN lower(words COLLATE "C") ELSE
    lower(translate(regexp_replace(normalize(words, NFKD), '[\u0300-\u036f]', '', 'g'),
        'ØøŁłĐđıÆŒÞΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣςΤΥΦΧΨΩАБВГДЕЖЗИКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯЄІЈЉЊЋЂЏҐ',
        'oollddiæœþαβγδεζηθικλμνξοπρσστυφχψωабвгдежзиклмнопрстуфхцчшщъыьэюяєіјљњћђџґ') COLLATE "C")
END;

-- Search works without pg_trgm, but then reads every case.
-- +goose StatementBegin
DO $$
BEGIN
    CREATE EXTENSION IF NOT EXISTS pg_trgm;
    CREATE INDEX cases_search ON cases
        USING gin (searchable(patient_name || ' ' || patient_id || ' ' || accession_number || ' ' || name) gin_trgm_ops);
EXCEPTION WHEN insufficient_privilege OR undefined_file OR undefined_object OR feature_not_supported THEN
    RAISE WARNING 'the extension pg_trgm is not to be had, so the worklist''s search has no index';
END
$$;
-- +goose StatementEnd

-- A tab's count is the sum of its rows here. A writer adds to any row that no one
-- else holds, or else makes one, so that counting never makes it wait.
CREATE TABLE tab_counts (
    tab   text NOT NULL,
    cases bigint NOT NULL
);
-- +goose StatementBegin
CREATE FUNCTION count_tabs() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    tabs CONSTANT text[] := '{review,spot-checks,decided,failed,all}';
    changes bigint[] := '{0,0,0,0,0}';
BEGIN
    IF TG_OP <> 'DELETE' THEN
        changes := ARRAY(SELECT (SELECT count(*) FROM new_cases c
            WHERE in_tab(tabs[i], c.state, c.erased, c.awaiting_review, c.awaiting_spot_check)) FROM generate_series(1, 5) i);
    END IF;
    IF TG_OP <> 'INSERT' THEN
        changes := ARRAY(SELECT changes[i] - (SELECT count(*) FROM old_cases c
            WHERE in_tab(tabs[i], c.state, c.erased, c.awaiting_review, c.awaiting_spot_check)) FROM generate_series(1, 5) i);
    END IF;
    FOR i IN 1..5 LOOP
        CONTINUE WHEN changes[i] = 0;
        UPDATE tab_counts SET cases = cases + changes[i]
        WHERE ctid = (SELECT ctid FROM tab_counts WHERE tab = tabs[i] LIMIT 1 FOR UPDATE SKIP LOCKED);
        IF NOT FOUND THEN
            INSERT INTO tab_counts VALUES (tabs[i], changes[i]);
        END IF;
    END LOOP;
    RETURN NULL;
END
$$;
-- +goose StatementEnd
CREATE TRIGGER count_added AFTER INSERT ON cases REFERENCING NEW TABLE AS new_cases EXECUTE FUNCTION count_tabs();
CREATE TRIGGER count_changed AFTER UPDATE ON cases REFERENCING OLD TABLE AS old_cases NEW TABLE AS new_cases EXECUTE FUNCTION count_tabs();
CREATE TRIGGER count_removed AFTER DELETE ON cases REFERENCING OLD TABLE AS old_cases EXECUTE FUNCTION count_tabs();
INSERT INTO tab_counts
SELECT tab, count(*) FROM unnest('{review,spot-checks,decided,failed,all}'::text[]) tab
JOIN cases c ON in_tab(tab, c.state, c.erased, c.awaiting_review, c.awaiting_spot_check) GROUP BY tab;
