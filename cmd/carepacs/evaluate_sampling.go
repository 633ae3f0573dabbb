package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/cohortfile"
	"carepacs/adapters/input"
	"carepacs/core/cohort"
	"carepacs/core/evaluation"
	"carepacs/core/sampling"
	"carepacs/core/voxel"
)

// checkExpertSlices refuses --expert-slices where it cannot be simulated.
func (e *evaluateFlags) checkExpertSlices() error {
	switch {
	case e.expertSlices < sampling.FewestSlices:
		return usagef("--expert-slices must be at least %d, not %d", sampling.FewestSlices, e.expertSlices)
	case e.cohort.pred == "" && e.cohort.manifest == "":
		return usagef("--expert-slices needs the slices themselves: give images, with --pred and --truth or with --manifest")
	}
	return nil
}

// simulateExpert adds to a report how well an expert who agreed with the truth would do on sampled slices.
func (e *evaluateFlags) simulateExpert(ctx context.Context, cases *cohort.Cohort, report *evaluation.Report) error {
	references, notes := make([]*sampling.Reference, len(cases.Cases)), make([]string, len(cases.Cases))
	var readers errgroup.Group
	readers.SetLimit(min(runtime.GOMAXPROCS(0), 8)) // which bounds memory
	for i := range cases.Cases {
		readers.Go(func() error {
			reference, byIndex, err := e.cohort.reference(ctx, &cases.Cases[i])
			if err != nil {
				notes[i] = "left out of the expert's slices, because " + err.Error()
			} else if references[i] = &reference; byIndex {
				notes[i] = "voxels paired by index for the expert's slices, because the headers do not line up"
			}
			return ctx.Err()
		})
	}
	if readers.Wait() != nil {
		return errors.New("interrupted, and nothing was written")
	}
	var usable []sampling.Reference
	noted := map[string][]string{}
	for i, reference := range references {
		if reference != nil {
			usable = append(usable, *reference)
		}
		if notes[i] != "" {
			noted[notes[i]] = append(noted[notes[i]], cases.Cases[i].Name)
		}
	}
	for _, note := range slices.Sorted(maps.Keys(noted)) {
		report.Warnings = append(report.Warnings, cohort.Warning(note, noted[note]))
	}
	if len(usable) == 0 {
		return fmt.Errorf("--expert-slices has no case to work on: %s", report.Warnings[len(report.Warnings)-1])
	}
	report.ExpertSampling = new(sampling.Simulate(usable, e.expertSlices, report.Thresholds))
	return nil
}

// reference reads a case's files again, slice by slice. It reports whether it had to pair their voxels by index.
func (r *cohortRequest) reference(ctx context.Context, c *cohort.Case) (reference sampling.Reference, byIndex bool, err error) {
	pair := r.pairs[slices.IndexFunc(r.pairs, func(p cohortfile.Pair) bool { return p.Case == c.Name })]
	options := input.Options{VoxelMM3: r.voxelMM3}
	prediction, err := input.OpenWithSidecar(pair.Prediction, options)
	if err != nil {
		return reference, false, err
	}
	defer prediction.Close()
	truth, err := input.OpenTruth(pair.Truth, prediction.Header(), options)
	if err != nil {
		return reference, false, err
	}
	defer truth.Close()

	from, to := prediction.Header().Grid, truth.Header().Grid
	mapping, err := voxel.Align(from, to)
	misaligned := err != nil || c.Scores != nil && c.Scores.BarelyOverlap()
	if (r.compare.ByIndex || misaligned) && from.Size() == to.Size() && truth.Header().Format != voxel.FormatRTStruct {
		mapping, err = voxel.AlignByIndex(from, to)
		byIndex = !r.compare.ByIndex
	}
	if err != nil {
		return reference, false, errors.New("the prediction and the truth are not on one grid")
	}
	reference, err = sampling.NewReference(ctx, prediction, truth, r.profile, *cmp.Or(r.compare.TruthProfile, &r.profile), r.compare.Options, mapping)
	return reference, byIndex, err
}
