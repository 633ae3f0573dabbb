package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"carepacs/core/status"
)

const (
	// openDeliveries joins each delivery v that is still due with its document d.
	openDeliveries = `deliveries v JOIN documents d ON d.id = v.document_id WHERE v.status IN ('pending', 'failing') AND d.content IS NOT NULL`
	// isStuck holds for an open delivery v that has had more than a brief error.
	isStuck = `(v.status = 'failing' OR v.attempts >= 3 OR v.updated_at < now() - interval '5 minutes')`
)

// DeliveriesByPeer implements [status.Store].
func (s *Store) DeliveriesByPeer(ctx context.Context, peers []string) (map[string]status.Deliveries, error) {
	byPeer := map[string]status.Deliveries{}
	_, err := all(ctx, s.step("counting each peer's deliveries"), func(row pgx.CollectableRow) (peer string, err error) {
		var d status.Deliveries
		err = row.Scan(&peer, &d.LastSuccess, &d.Waiting, &d.Refused, &d.Stuck, &d.WaitingSince, &d.LastError, &d.LastErrorAt)
		byPeer[peer] = d
		return peer, err
	}, `WITH open AS (
			SELECT v.peer, count(*) AS waiting, count(*) FILTER (WHERE v.status = 'failing') AS refused, count(*) FILTER (WHERE `+isStuck+`) AS stuck,
				min(d.created_at) AS since, (array_agg(v.cause ORDER BY v.updated_at DESC) FILTER (WHERE v.cause <> ''))[1] AS cause,
				max(v.updated_at) FILTER (WHERE v.cause <> '') AS failed_at
			FROM `+openDeliveries+` GROUP BY 1)
		SELECT p.peer, (SELECT max(updated_at) FROM deliveries WHERE peer = p.peer AND status = 'delivered'),
			coalesce(waiting, 0), coalesce(refused, 0), coalesce(stuck, 0), since, coalesce(cause, ''), failed_at
		FROM (SELECT unnest($1::text[]) AS peer UNION SELECT peer FROM open) p LEFT JOIN open USING (peer)`, peers)
	return byPeer, err
}

// StuckReports implements [status.Store]. Webhook calls do not count as reports.
func (s *Store) StuckReports(ctx context.Context) ([]status.Stuck, error) {
	return all(ctx, s.step("counting the stuck reports"), pgx.RowToStructByPos[status.Stuck], `
		SELECT peer, count(DISTINCT case_id) FROM (SELECT v.peer, d.case_id FROM `+openDeliveries+` AND d.kind <> 'flag' AND `+isStuck+` LIMIT 1000) stuck
		GROUP BY 1 ORDER BY 1`)
}
