package sums

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// Of sums a case's voxels under a valid profile. The result is the same, bit
// for bit, whatever the order of the blocks and the number of threads.
//
// Its errors say what is wrong and how to fix it. The caller adds the file's
// name.
func Of(ctx context.Context, src voxel.Source, p profile.Profile, o Options) (Totals, error) {
	r, err := read(ctx, src, p, []Options{o}, nil)
	if err == nil && !o.Unchecked {
		err = r.check(ctx, src)
	}
	if err != nil {
		return Totals{}, withSuggestion(ctx, src, p, o, err)
	}
	if r.checks != nil && r.checks.Unclear {
		if sentence := suggest(ctx, src, p, o); sentence != "" {
			r.warnf("%s", sentence)
		}
	}
	return r.totals(0), ctx.Err()
}

// withLegend adds a legend to the header of a file that has numbered labels or
// channels and no legend of its own.
func withLegend(h *voxel.Header, legend *voxel.Legend) *voxel.Header {
	if legend == nil || h.Layout != voxel.Volume && h.Layout != voxel.Channels || len(profile.Legends(h)) > 0 {
		return h
	}
	named := *h
	named.Legends = []voxel.Legend{*legend}
	return &named
}

// A reading is the outcome of one pass over a file.
type reading struct {
	plan     *plan
	tallies  []tally
	masses   []float64
	seen     findings
	warnings []string
	// areas are each region's sum in each slice.
	areas [2]map[int]float64
	// checks is nil until [reading.check] has run.
	checks *Checks
}

// A watcherFactory is called before each pass. It returns a function that makes
// a watcher for each kernel of that pass.
type watcherFactory func() func() watcher

// read sums a file under each variant, normally in one pass. It starts again if
// the voxels show that an assumption made from the header was wrong, which
// usually happens in the first block.
func read(ctx context.Context, src voxel.Source, p profile.Profile, variants []Options, watch watcherFactory) (*reading, error) {
	for _, o := range variants {
		if !(o.Temperature >= 0) || math.IsInf(o.Temperature, 0) {
			return nil, fmt.Errorf("the temperature is %v; it must be above 0", o.Temperature)
		}
	}
	h := withLegend(src.Header(), variants[0].Legend)
	if h.Unit != "" {
		return nil, fmt.Errorf("its values are in the unit %q, so they are not probabilities; give the model's probability map", h.Unit)
	}
	find := p.Find
	if variants[0].Unchecked {
		find = p.FindUnchecked
	}
	bound, err := find(h)
	if err != nil {
		return nil, profileMismatchError{err}
	}
	byteMaps, trial := make([]bool, len(h.Layers)), bound.WithBackground != nil
	for {
		binding := bound
		if trial {
			binding = *bound.WithBackground
			binding.Doubts = bound.Doubts
		}
		pl := newPlan(h, p, binding, variants, byteMaps)
		pl.trial = trial
		r, err := pass(ctx, src, pl, watch)
		if err == nil {
			if err = r.validate(); err != nil {
				err = profileMismatchError{err}
			}
		}
		var bytes byteMapError
		switch {
		case errors.As(err, &bytes):
			for layer := range byteMaps {
				// Channels share a scale. Joined files each have their own.
				byteMaps[layer] = byteMaps[layer] || layer == bytes.layer || h.Layout == voxel.Channels
			}
		case errors.Is(err, errNoBackground):
			trial = false
		case err != nil:
			return nil, err
		default:
			r.warnings = slices.Concat(src.Header().Warnings, binding.Warnings, r.warnings)
			return r, nil
		}
	}
}

func pass(ctx context.Context, src voxel.Source, pl *plan, watch watcherFactory) (*reading, error) {
	newWatcher := func() watcher { return nil }
	if watch != nil {
		newWatcher = watch()
	}
	var mu sync.Mutex
	var idle []*kernel
	masses, tallies := make(exactTally, 2*len(pl.layers)), make([]exactTally, len(pl.variants))
	for v := range tallies {
		tallies[v] = make(exactTally, sumSegments+len(pl.profile.Segments))
	}
	areas := [2]map[int]float64{{}, {}}
	visit := func(b voxel.Block) error {
		mu.Lock()
		if len(idle) == 0 {
			idle = append(idle, newKernel(pl, newWatcher()))
		}
		k := idle[len(idle)-1]
		idle = idle[:len(idle)-1]
		mu.Unlock()

		if err := k.sum(&b); err != nil {
			return profileMismatchError{err}
		}

		mu.Lock()
		defer mu.Unlock()
		masses.add(k.masses)
		if t := k.tallies[0]; t[sumX] > 0 {
			areas[numerator][b.Slice] += t[sumY]
			areas[denominator][b.Slice] += t[sumX]
		}
		for v, t := range k.tallies {
			tallies[v].add(t)
		}
		idle = append(idle, k)
		return nil
	}
	if len(pl.layers) > 0 {
		if err := src.Scan(ctx, pl.layers, visit); err != nil {
			return nil, err
		}
	}

	r := &reading{plan: pl, masses: masses.rounded(), seen: newFindings(pl), areas: areas}
	for _, k := range idle {
		r.seen.merge(&k.seen)
	}
	for _, t := range tallies {
		r.tallies = append(r.tallies, t.rounded())
	}
	return r, nil
}

// mask reports whether the file itself holds no probabilities.
func (r *reading) mask() bool { return !r.seen.fractional || r.onlyOnes() }

// onlyOnes reports whether the file is a mask stored as 0 and 1 under a greater
// maximum.
func (r *reading) onlyOnes() bool { return r.seen.largest == 1 }

func (r *reading) totals(variant int) Totals {
	pl, t := r.plan, r.tallies[variant]
	h, o := pl.header, pl.variants[variant]
	totals := Totals{
		Y: t[sumY], X: t[sumX], YY: t[sumYY], XY: t[sumXY], XX: t[sumXX],
		Voxels: h.Grid.Voxels(), VoxelMM3: h.Grid.VoxelMM3, DoubtfulGeometry: h.Grid.Doubtful,
		Mask: r.mask() || o.Binarize, InvalidVoxels: r.seen.invalid,
		Model: h.Model, Warnings: slices.Clone(r.warnings),
		Checks: r.checks,
	}
	if o.ThirdMoments {
		totals.Third = &ThirdMoments{XXX: t[sumXXX], XXY: t[sumXXY], XYY: t[sumXYY]}
	}
	for s, members := range pl.binding.Members {
		segment := Segment{Name: pl.profile.Segments[s].Name, Found: len(members) > 0, Voxels: t[sumSegments+s]}
		for _, member := range members {
			if !pl.binding.Labelled {
				member = h.Layers[member].Number
			}
			segment.Numbers = append(segment.Numbers, member)
		}
		totals.Segments = append(totals.Segments, segment)
	}
	return totals
}
