package record

import (
	"context"
	"encoding/json"

	"carepacs/core/calibration"
	"carepacs/core/measure"
)

// Snapshots keeps settings and calibrations under the hash of their content.
type Snapshots interface {
	Snapshot(ctx context.Context, hash string) ([]byte, error)
}

// MeasuredWith returns the settings that the result was measured with, and their calibration.
func (r Result) MeasuredWith(ctx context.Context, store Snapshots) (s measure.Settings, err error) {
	content, err := store.Snapshot(ctx, r.Settings)
	if err != nil {
		return s, err
	}
	if err := json.Unmarshal(content, &s); err != nil || r.Measurement.Calibration == "" {
		return s, err
	}
	if content, err = store.Snapshot(ctx, r.Measurement.Calibration); err != nil {
		return s, err
	}
	s.Calibration, err = calibration.Parse(content)
	return s, err
}
