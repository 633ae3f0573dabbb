package audit

import (
	"context"
	"encoding/json"
	"fmt"

	"carepacs/core/calibration"
	"carepacs/core/measure"
	"carepacs/core/record"
)

// Snapshots keeps settings and calibrations under their hashes.
type Snapshots interface {
	Snapshot(ctx context.Context, hash string) ([]byte, error)
}

// Recall makes measurers from the settings and calibrations that results were
// measured with, once for each pair. It is not safe for concurrent use.
type Recall struct {
	Store Snapshots

	// alter, where set, changes the settings first.
	alter     func(*measure.Settings)
	measurers map[[2]string]recalled
}

type recalled struct {
	measurer *measure.Measurer
	err      error
}

// settingsError says that settings were read, and cannot be measured with.
type settingsError struct{ error }

// Measurer returns a result's measurer.
func (c *Recall) Measurer(ctx context.Context, r *record.Result) (*measure.Measurer, error) {
	key := [2]string{r.Settings, r.Measurement.Calibration}
	if known, ok := c.measurers[key]; ok {
		return known.measurer, known.err
	}
	settings, err := c.settings(ctx, key[0], key[1])
	if err != nil {
		return nil, fmt.Errorf("the settings or calibration of result %d: %w; run `carepacs audit verify`", r.ID, err)
	}
	if c.alter != nil {
		c.alter(&settings)
	}
	var made recalled
	if made.measurer, err = measure.New(settings); err != nil {
		made.err = settingsError{err}
	}
	if c.measurers == nil {
		c.measurers = map[[2]string]recalled{}
	}
	c.measurers[key] = made
	return made.measurer, made.err
}

func (c *Recall) settings(ctx context.Context, settingsHash, calibrationHash string) (s measure.Settings, err error) {
	content, err := c.Store.Snapshot(ctx, settingsHash)
	if err != nil {
		return s, err
	}
	if err := json.Unmarshal(content, &s); err != nil || calibrationHash == "" {
		return s, err
	}
	if content, err = c.Store.Snapshot(ctx, calibrationHash); err != nil {
		return s, err
	}
	s.Calibration, err = calibration.Parse(content)
	return s, err
}
