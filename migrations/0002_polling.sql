-- +goose Up

-- Where polling of each peer stands.
CREATE TABLE pull_cursors (
    peer          text PRIMARY KEY,
    started_at    timestamptz NOT NULL,
    surveyed      boolean NOT NULL,     -- what the archive held at the start has been noted
    swept_at      timestamptz NOT NULL,
    full_sweep_at timestamptz NOT NULL
);

-- What was last seen of each study. UIDs are kept only as hashes, so that
-- erasing a patient leaves nothing here that leads back to them.
CREATE TABLE pull_visits (
    peer       text NOT NULL,
    study_key  text NOT NULL,
    instances  bigint NOT NULL,         -- 0 where it must be opened again
    settled    text[] NOT NULL,         -- the SEGs that need no fetching
    visited_at timestamptz NOT NULL,
    PRIMARY KEY (peer, study_key)
);
