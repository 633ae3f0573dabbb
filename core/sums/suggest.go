package sums

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A profileMismatchError says that a file does not fit this profile, though it
// may fit another.
type profileMismatchError struct{ error }

func (e profileMismatchError) Unwrap() error { return e.error }

// withSuggestion adds to a profileMismatchError the name of a built-in profile
// that fits the file, if there is one.
func withSuggestion(ctx context.Context, src voxel.Source, p profile.Profile, o Options, err error) error {
	if _, mismatch := errors.AsType[profileMismatchError](err); mismatch && !o.Unchecked {
		if sentence := suggest(ctx, src, p, o); sentence != "" {
			return fmt.Errorf("%w; %s", err, sentence)
		}
	}
	return err
}

// suggest returns a sentence that names a profile under which the file passes
// every check, or "" if there is none.
func suggest(ctx context.Context, src voxel.Source, p profile.Profile, o Options) string {
	for _, candidate := range p.Alternatives(withLegend(src.Header(), o.Legend)) {
		r, err := read(ctx, src, candidate, []Options{o}, nil)
		if err == nil && r.check(ctx, src) == nil && !r.checks.Unclear && !slices.Contains(r.tallies[0][sumY:sumX+1], 0) {
			return fmt.Sprintf("the built-in profile %s fits this file: use it if it is the model's", candidate.Name)
		}
	}
	return ""
}
