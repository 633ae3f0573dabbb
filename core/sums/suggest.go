package sums

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A misfitError refuses a file that may be sound under another profile.
type misfitError struct{ error }

func (e misfitError) Unwrap() error { return e.error }

// withSuggestion adds to a refusal a built-in profile that fits the file, if there is one.
func withSuggestion(ctx context.Context, src voxel.Source, p profile.Profile, o Options, refusal error) error {
	if _, misfit := errors.AsType[misfitError](refusal); misfit && !o.Unchecked {
		if sentence := suggest(ctx, src, p, o); sentence != "" {
			return fmt.Errorf("%w; %s", refusal, sentence)
		}
	}
	return refusal
}

// suggest names a profile under which the file is measured without a doubt, or returns "".
func suggest(ctx context.Context, src voxel.Source, p profile.Profile, o Options) string {
	for _, candidate := range p.Alternatives(withLegend(src.Header(), o.Legend)) {
		r, err := read(ctx, src, candidate, []Options{o}, nil)
		if err == nil && r.check(ctx, src) == nil && !r.checks.Unclear && !slices.Contains(r.tallies[0][sumY:sumX+1], 0) {
			return fmt.Sprintf("the built-in profile %s fits this file: use it if it is the model's", candidate.Name)
		}
	}
	return ""
}
