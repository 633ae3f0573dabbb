package record

import "carepacs/core/sampling"

// Sampled says how an expert's measurement was estimated from corrected slices.
type Sampled struct {
	// Tracing is the hash of the corrected slices. They are stored apart, so that they can be erased.
	Tracing string `json:"tracing"`
	sampling.Figures
}
