-- +goose Up

-- How polling of each peer last went.
CREATE TABLE pull_statuses (
    peer         text PRIMARY KEY,
    completed_at timestamptz,               -- the last poll in which nothing failed
    failed_at    timestamptz,
    last_error   text NOT NULL DEFAULT ''
);

-- The objects that a C-MOVE has asked for. Any node or process may receive one,
-- so they meet here. As in pull_visits, a UID is kept only as a hash.
CREATE TABLE awaited_objects (
    instance_key text PRIMARY KEY,
    asked_at     timestamptz NOT NULL DEFAULT now(),
    stored       boolean NOT NULL DEFAULT false
);

-- A single sign-on session may hold an opaque subject as its name, which a signed
-- report would give. Those people sign in again.
DELETE FROM sessions WHERE name = 'sso:' || full_name;
