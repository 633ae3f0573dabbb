-- +goose Up

ALTER TABLE cases
    ADD COLUMN superseded_by  bigint,                         -- the case of the same scan that took the answer over
    ADD COLUMN report_series  text NOT NULL DEFAULT '',       -- this and picture_series are empty while they follow from the key
    ADD COLUMN picture_series text NOT NULL DEFAULT '',
    ADD COLUMN withdrawal_due boolean NOT NULL DEFAULT false,
    ADD COLUMN merge_of       bigint,                         -- set on the notice of a merge in the PACS
    DROP CONSTRAINT cases_state_check,
    ADD CONSTRAINT cases_state_check CHECK (state IN (
        'queued', 'measured', 'unmatched', 'failed', 'retracted', 'closed', 'superseded', 'correction', 'dismissed'));
CREATE INDEX cases_superseded ON cases (id) WHERE superseded_by IS NOT NULL;
CREATE INDEX cases_merge_of ON cases (merge_of) WHERE merge_of IS NOT NULL;

-- A hash of the voxels, which tells a merge in the PACS from a conflict.
ALTER TABLE objects ADD COLUMN fingerprint text;

-- An earlier result's signed review that stands for this one too.
ALTER TABLE results ADD COLUMN upholds bigint;

ALTER TABLE documents
    ADD COLUMN withdraws json, -- where the withdrawn documents lie; it holds patient data
    DROP CONSTRAINT documents_kind_check,
    ADD CONSTRAINT documents_kind_check CHECK (kind IN ('preliminary', 'verified', 'retraction', 'summary', 'rejection'));
CREATE INDEX documents_series ON documents (series_uid);

ALTER TABLE deliveries
    ADD COLUMN in_flight boolean NOT NULL DEFAULT false, -- an attempt has begun and not ended
    ADD COLUMN may_hold  boolean NOT NULL DEFAULT false, -- an attempt ended without an answer
    DROP CONSTRAINT deliveries_status_check,
    ADD CONSTRAINT deliveries_status_check CHECK (status IN ('pending', 'delivered', 'failing', 'cancelled'));
DROP INDEX deliveries_open;
CREATE INDEX deliveries_open ON deliveries (peer, status) WHERE status IN ('pending', 'failing');

-- A result that upholds a verdict has no report of its own, and takes the verified one's status.
-- +goose StatementBegin
CREATE FUNCTION delivery_statuses(result bigint) RETURNS SETOF text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT v.status FROM documents d JOIN deliveries v ON v.document_id = d.id
    WHERE d.result_id IN (result, (SELECT signed.result_id FROM results r JOIN reviews signed ON signed.id = r.upholds WHERE r.id = result));
END;
-- +goose StatementEnd

CREATE OR REPLACE FUNCTION report_status(result bigint) RETURNS text LANGUAGE sql STABLE
RETURN (
    SELECT CASE WHEN bool_or(status = 'failing') THEN 'failing'
                WHEN bool_and(status = 'delivered') THEN 'delivered'
                ELSE 'pending' END
    FROM delivery_statuses(result) status WHERE status <> 'cancelled'
);

CREATE FUNCTION report_cancelled(result bigint) RETURNS boolean LANGUAGE sql STABLE
RETURN (SELECT coalesce(bool_and(status = 'cancelled'), false) FROM delivery_statuses(result) status);

-- The rest deals with what schema 4 allowed and the lifecycle's rules do not.

-- Only a first attempt that was refused shows that the peer does not have the document.
UPDATE deliveries SET may_hold = true WHERE status = 'pending' OR status = 'failing' AND attempts > 1;

-- An undelivered document is obsolete once its case has a later report. A withdrawal is
-- obsolete only where the later report lies in the same series.
UPDATE deliveries v SET status = 'cancelled', cause = 'it became obsolete before it was delivered', updated_at = now()
FROM documents d
WHERE d.id = v.document_id AND v.status IN ('pending', 'failing') AND d.content IS NOT NULL AND EXISTS (
    SELECT FROM documents later
    WHERE later.case_id = d.case_id AND later.kind <> 'summary' AND later.created_at > d.created_at AND CASE d.kind
        WHEN 'retraction' THEN later.series_uid = d.series_uid AND later.number > d.number
        WHEN 'summary'    THEN later.number <> d.number OR later.study_uid <> d.study_uid
        ELSE later.number > d.number OR later.series_uid <> d.series_uid END);

-- Cases whose last retraction no one has followed with a request to measure again.
CREATE TEMPORARY TABLE meant_to_stay_retracted ON COMMIT DROP AS
SELECT case_id FROM audit_entries WHERE action IN ('retraction', 'remeasure') GROUP BY case_id
HAVING max(sequence) = max(sequence) FILTER (WHERE action = 'retraction');

UPDATE cases SET measured_revision = revision
WHERE state = 'retracted' AND measured_revision < revision AND id IN (SELECT case_id FROM meant_to_stay_retracted);

-- Cases that may break a rule. The first command after the upgrade checks each, and empties the table.
CREATE TABLE inherited_cases (
    case_id    bigint PRIMARY KEY,
    revived    boolean NOT NULL,
    moved      boolean NOT NULL,
    conflicted boolean NOT NULL
);
INSERT INTO inherited_cases
SELECT c.id, bool_or(doubt = 'revived'), bool_or(doubt = 'moved'), bool_or(doubt = 'conflicted')
FROM cases c JOIN (
    SELECT case_id, 'revived' AS doubt FROM meant_to_stay_retracted
    UNION ALL
    -- A verified report was sent again in another series than the one in which it was signed.
    SELECT k.id, 'moved' FROM cases k JOIN documents d ON d.case_id = k.id AND d.review_id = k.review_id AND d.kind = 'verified'
    GROUP BY k.id HAVING count(DISTINCT d.series_uid) > 1
    UNION ALL
    SELECT p.case_id, 'conflicted' FROM objects later JOIN objects earlier ON earlier.sop_uid = later.sop_uid AND NOT earlier.conflict
    JOIN parts p ON p.object_id = earlier.id WHERE later.conflict
    UNION ALL
    SELECT v.case_id, 'reviewed' FROM reviews v JOIN cases k ON k.id = v.case_id JOIN results r ON r.id = k.result_id
    WHERE v.id > coalesce(k.review_id, 0)
        AND (v.verdict <> '' OR k.review_id IS NOT NULL OR side_of(v.ratio, r.content->'measurement'->'thresholds') <> r.decision)
    UNION ALL
    SELECT unnest(array_agg(id)), 'shared study' FROM cases WHERE identified AND NOT erased AND result_id IS NOT NULL
    GROUP BY study_uid, model HAVING count(*) > greatest(1, count(DISTINCT nullif(source_series_uid, '')))
) doubts ON doubts.case_id = c.id
WHERE c.result_id IS NOT NULL AND c.state <> 'retracted' AND NOT c.erased
GROUP BY c.id;
