package cohortfile

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/input"
	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// maxReaders bounds memory on a machine with many processors.
const maxReaders = 8

// Images says how to read pairs of images.
type Images struct {
	Profile profile.Profile
	Compare sums.CompareOptions
	// VoxelMM3 is used for files that state no voxel volume.
	VoxelMM3 float64
	// Seed seeds resampling.
	Seed uint64
	// Progress is called after each pair, from any goroutine.
	Progress func()
}

// Read reads each pair once, several at a time, and returns their cases in the
// same order. A pair that cannot be read gives an unusable case, and an error
// in readErrs.
func (im Images) Read(ctx context.Context, pairs []Pair) (cases []cohort.Case, readErrs []error, err error) {
	cases, readErrs = make([]cohort.Case, len(pairs)), make([]error, len(pairs))
	var readers errgroup.Group
	readers.SetLimit(min(runtime.GOMAXPROCS(0), maxReaders))
	seen := map[string]bool{}
	for i, pair := range pairs {
		reader := im
		if seen[pair.Case] {
			// Of an ensemble's further members, only the ratio is used.
			reader.Compare.Temperatures, reader.Compare.Voxels = nil, false
		}
		seen[pair.Case] = true
		readers.Go(func() error {
			defer im.Progress()
			if cases[i], readErrs[i] = reader.read(ctx, pair); readErrs[i] != nil {
				cases[i] = unusable(pair.Case, "a file cannot be read")
			}
			return ctx.Err()
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, nil, err
	}
	return cases, slices.DeleteFunc(readErrs, func(err error) bool { return err == nil }), nil
}

func (im Images) read(ctx context.Context, pair Pair) (cohort.Case, error) {
	if pair.Truth == "" {
		return unusable(pair.Case, "it has no truth"), nil
	}
	if err := ctx.Err(); err != nil {
		return cohort.Case{}, err
	}
	options := input.Options{VoxelMM3: im.VoxelMM3}
	prediction, err := input.OpenWithSidecar(pair.Prediction, options)
	if err != nil {
		return cohort.Case{}, err
	}
	defer prediction.Close()
	truth, err := input.OpenTruth(pair.Truth, prediction.Header(), options)
	if err != nil {
		return cohort.Case{}, err
	}
	defer truth.Close()

	if truth.Header().Format == voxel.FormatRTStruct {
		im.Compare.ByIndex = false // contours have positions and no indices
	}
	compared, err := sums.Compare(ctx, prediction, truth, im.Profile, im.Compare)
	if errors.As(err, new(*sums.TruthError)) {
		return cohort.Case{}, fmt.Errorf("%s: %w", pair.Truth, err)
	} else if err != nil {
		return cohort.Case{}, fmt.Errorf("%s: %w", pair.Prediction, err)
	}
	return cohort.FromImages(pair.Case, im.Profile, compared, im.Seed), nil
}

func unusable(name, why string) cohort.Case {
	return cohort.Case{Case: calibration.Case{Name: name}, Unusable: why}
}
