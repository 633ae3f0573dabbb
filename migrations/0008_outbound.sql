-- +goose Up

-- Each model's release as it was last configured, so that a model which is taken out
-- of the configuration does not start to send.
CREATE TABLE model_releases (
    model   text PRIMARY KEY,
    release text NOT NULL CHECK (release IN ('all', 'signed', 'shadow'))
);

ALTER TABLE documents
    DROP CONSTRAINT documents_kind_check,
    ADD CONSTRAINT documents_kind_check CHECK (kind IN ('preliminary', 'verified', 'retraction', 'summary', 'rejection', 'flag'));

ALTER TABLE deliveries
    DROP CONSTRAINT deliveries_status_check,
    ADD CONSTRAINT deliveries_status_check CHECK (status IN ('pending', 'delivered', 'failing', 'cancelled', 'withheld'));
CREATE INDEX deliveries_latest ON deliveries (peer, updated_at) WHERE status = 'delivered';

-- A flag is no report. A withheld report counts only until that answer, or a later verdict, is sent.
-- +goose StatementBegin
CREATE OR REPLACE FUNCTION delivery_statuses(result bigint) RETURNS SETOF text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT v.status FROM documents d JOIN deliveries v ON v.document_id = d.id
    WHERE d.result_id IN (result, (SELECT signed.result_id FROM results r JOIN reviews signed ON signed.id = r.upholds WHERE r.id = result))
        AND d.kind <> 'flag' AND (v.status <> 'withheld' OR d.kind <> 'summary' AND NOT EXISTS (
            SELECT FROM documents sent JOIN deliveries its ON its.document_id = sent.id
            WHERE sent.result_id = d.result_id AND sent.kind IN ('preliminary', 'verified')
                AND coalesce(sent.review_id, 0) >= coalesce(d.review_id, 0) AND its.status = 'delivered'));
END;
-- +goose StatementEnd

CREATE OR REPLACE FUNCTION report_status(result bigint) RETURNS text LANGUAGE sql STABLE
RETURN (
    SELECT CASE WHEN bool_or(status = 'failing') THEN 'failing'
                WHEN bool_or(status = 'pending') THEN 'pending'
                WHEN bool_or(status = 'withheld') THEN 'withheld'
                WHEN bool_and(status = 'delivered') THEN 'delivered'
                ELSE 'pending' END
    FROM delivery_statuses(result) status WHERE status <> 'cancelled'
);
