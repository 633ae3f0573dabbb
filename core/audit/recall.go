package audit

import (
	"context"
	"fmt"

	"carepacs/core/measure"
	"carepacs/core/record"
)

// Recall makes measurers from the settings and calibrations that results were
// measured with, once for each pair. It is not safe for concurrent use.
type Recall struct {
	Store record.Snapshots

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
	settings, err := r.MeasuredWith(ctx, c.Store)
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
