-- +goose Up

-- Where each case's sampled slices start. It is drawn once, for all reviewers.
CREATE TABLE sampling_starts (
    case_id bigint PRIMARY KEY REFERENCES cases,
    start   double precision NOT NULL CHECK (start >= 0 AND start < 1)
);

-- Each reviewer's work on a case's sampled slices. It lies outside the audit chain.
CREATE TABLE tracing_drafts (
    case_id   bigint NOT NULL REFERENCES cases,
    reviewer  text NOT NULL,
    basis     text NOT NULL,
    window_id text NOT NULL,
    content   bytea NOT NULL,
    PRIMARY KEY (case_id, reviewer)
);

-- Corrected slices that a review names by their hash, so the audit chain covers them.
CREATE TABLE tracings (
    case_id bigint NOT NULL REFERENCES cases,
    hash    text NOT NULL,
    content bytea, -- outlines of the patient; NULL once erased
    PRIMARY KEY (case_id, hash)
);

-- Corrected segmentations that reviewers sent from a case's page.
CREATE TABLE attachments (
    case_id   bigint NOT NULL REFERENCES cases,
    object_id bigint NOT NULL REFERENCES objects,
    PRIMARY KEY (case_id, object_id)
);
CREATE INDEX attachments_object ON attachments (object_id);
