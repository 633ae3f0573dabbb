package sums

import (
	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// An outline counts the places along the rows where the denominator starts or
// ends, and those of them that are numerator.
type outline struct{ edges, numerator int64 }

func outlineOf(y, x []float64, half float64) (o outline) {
	inside := x[0] > half
	for i, v := range x {
		if v > half == inside {
			continue
		}
		if inside = !inside; !inside {
			i-- // the last voxel within
		}
		if o.edges++; 2*y[i] > x[i] {
			o.numerator++
		}
	}
	return o
}

func (o *outline) add(other outline) {
	o.edges, o.numerator = o.edges+other.edges, o.numerator+other.numerator
}

// share is the numerator's part of the outline, or nil where there is too little outline to tell.
func (o outline) share() *float64 {
	const fewestEdges = 20
	if o.edges < fewestEdges {
		return nil
	}
	return new(float64(o.numerator) / float64(o.edges))
}

// planOutline returns the step between the slices whose outline is counted, or
// 0 for none. The outline detects swapped labels, which can happen only in a
// file whose labels are numbers without names.
func (pl *plan) planOutline() int {
	const fewestSlices, widestStep = 16, 4
	h := pl.header
	if !pl.profile.NumeratorInside || h.Layout != voxel.Volume && h.Layout != voxel.Channels || len(profile.Legends(h)) > 0 {
		return 0
	}
	return min(max(h.Grid.Slices/fewestSlices, 1), widestStep)
}

// checkOutline marks the case unclear if the numerator surrounds the rest of
// the denominator. That is so if it forms nearly all of the outline, or most of
// the outline and clearly more of it than of the volume.
func (r *reading) checkOutline() {
	t, share := r.tallies[0], r.seen.signs.outline.share()
	if share == nil || r.checks.Unclear || r.checks.FaintNumerator {
		return
	}
	if outside := *share > 0.7 || *share > 0.55 && 1-*share < 0.85*(1-t[sumY]/t[sumX]); !outside {
		return
	}
	r.markUnclear("the numerator, %s, makes %.0f%% of the denominator's outline, though it should lie inside, so two labels may be swapped, as nnU-Net's BraTS conversion swaps 1 and 2: "+
		"put the model's dataset.json beside the file, or use the model's profile; if this is expected, remove numerator_inside from the profile", r.plan.profile.Numerator.Title, 100**share)
}
