package audit

import (
	"context"
	"fmt"

	"carepacs/core/measure"
	"carepacs/core/record"
)

// Recall is a cache of measurers, one for each pair of settings and calibration that
// results were measured with. It is not safe for concurrent use.
type Recall struct {
	Store record.Snapshots

	// alter, where set, changes the settings first.
	alter     func(*measure.Settings)
	measurers map[[2]string]cachedMeasurer
}

type cachedMeasurer struct {
	measurer *measure.Measurer
	err      error
}

// settingsError says that the stored settings were read, but are not valid.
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
	var made cachedMeasurer
	if made.measurer, err = measure.New(settings); err != nil {
		made.err = settingsError{err}
	}
	if c.measurers == nil {
		c.measurers = map[[2]string]cachedMeasurer{}
	}
	c.measurers[key] = made
	return made.measurer, made.err
}
