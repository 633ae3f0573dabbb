package postgres

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"

	"carepacs/core/drift"
)

// LockMonitor returns a model's drift monitor under a calibration, which no one
// else can change until the transaction ends.
func (s *Store) LockMonitor(ctx context.Context, model, calibration string) (drift.Monitor, error) {
	monitor, err := one(ctx, s.step("locking a drift monitor"), pgx.RowTo[drift.Monitor], `
		INSERT INTO monitors (model, calibration, monitor) VALUES ($1, $2, '{}')
		ON CONFLICT (model, calibration) DO UPDATE SET model = $1 RETURNING monitor`, model, calibration)
	if err != nil {
		return monitor, err
	}
	return monitor, monitor.Validate()
}

// SaveMonitor writes back a monitor that was locked in this transaction.
func (s *Store) SaveMonitor(ctx context.Context, model, calibration string, monitor drift.Monitor) error {
	return s.step("saving a drift monitor").exec(ctx, `UPDATE monitors SET monitor = $3 WHERE model = $1 AND calibration = $2`, model, calibration, monitor)
}

// CountSeries reports whether a model's monitor meets a series for the first time.
func (s *Store) CountSeries(ctx context.Context, model, series string) (first bool, err error) {
	return s.step("counting a series for the drift monitor").inserted(ctx, `INSERT INTO monitored_series VALUES ($1, $2)`, model, series)
}

// Monitor returns a model's drift monitor under a calibration, without locking it.
func (s *Store) Monitor(ctx context.Context, model, calibration string) (drift.Monitor, error) {
	monitor, err := one(ctx, s.step("reading a drift monitor"), pgx.RowTo[drift.Monitor], `SELECT monitor FROM monitors WHERE model = $1 AND calibration = $2`, model, calibration)
	return monitor, errors.Join(err, monitor.Validate())
}
