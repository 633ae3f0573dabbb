package sums

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// check fills r.checks for a file that has been summed, with a warning for each
// finding. It reads the file again only if the summing pass could not settle a
// check.
func (r *reading) check(ctx context.Context, src voxel.Source) error {
	pl := r.plan
	r.checks = &Checks{Traits: pl.profile.Traits(pl.header)}
	r.checkChannels()
	r.checkContainments()
	cuts, sure := r.cutsFromSums()
	s := newSurvey(pl)
	if !sure || r.needsSurvey() {
		var err error
		if s, err = r.takeSurvey(ctx, src); err != nil {
			return err
		}
		cuts = pl.cutsFromSurvey(s)
		r.checkOverlap(s)
		r.checkOneStructure(s)
	}
	r.checkHaze(s)
	for _, doubt := range pl.binding.Doubts {
		if r.applies(doubt, s) {
			r.markUnclear("%s", doubt.Sentence)
		}
	}
	r.checkOutline()
	if len(cuts) > 0 {
		r.checks.CutOff = true
		r.warnf("%s", cuts[0].sentence())
	}
	return nil
}

// markUnclear sends the case to review as unclear, with a warning that says
// why.
func (r *reading) markUnclear(format string, args ...any) {
	r.checks.Unclear = true
	r.warnf(format, args...)
}

// significant reports whether this many voxels could change the ratio by more
// than 0.01, or by more than both a tenth of its value and 0.001.
func (r *reading) significant(voxels float64) bool {
	y, x := r.tallies[0][sumY], r.tallies[0][sumX]
	return voxels >= 1 && (voxels > 0.01*x || voxels > 0.1*y && voxels > 0.001*x)
}

func (r *reading) needsSurvey() bool {
	pl, t := r.plan, r.tallies[0]
	shared := t[sumShared]
	if pl.overlapShows {
		shared = total(t[sumSegments:]) - t[sumX]
	}
	if pl.classes && !pl.binding.Overlapping {
		shared = float64(r.seen.over)
	}
	return slices.ContainsFunc(pl.binding.Doubts, r.mayApply) ||
		len(pl.exclusive) > 1 && r.significant(2*shared) || r.mayBeOneStructure() || r.mayBeHaze()
}

// mayApply reports whether a doubt concerns any part of the file that may be
// non-empty. For a label map this is known, since the pass has seen every
// value.
func (r *reading) mayApply(doubt profile.Doubt) bool {
	return slices.ContainsFunc(doubt.Members, func(member int) bool {
		return r.plan.labels == nil || r.seen.kinds[slices.Index(r.plan.labels.values, member)]
	})
}

// exact reports whether the sums are counts of voxels.
func (r *reading) exact() bool { return r.mask() || r.plan.variants[0].Binarize }

// mayBeHaze reports whether a region consists mostly of low probabilities,
// which this package calls haze. Σx²/Σx is the region's mean probability.
func (r *reading) mayBeHaze() bool {
	t := r.tallies[0]
	return !r.exact() && (t[sumXX] < t[sumX]/2 || t[sumYY] < t[sumY]/4 && t[sumY] > strayShare*t[sumX])
}

const (
	// strayShare is the largest share of the denominator that a numerator of
	// mostly haze may have without a warning.
	strayShare = 0.1
	// nearlyAll is the ratio above which a file is suspected of holding only the
	// numerator.
	nearlyAll = 0.8
)

func (r *reading) applies(doubt profile.Doubt, s *survey) bool {
	var voxels, outside int64
	for _, member := range doubt.Members {
		voxels, outside = voxels+s.parts[member], outside+s.outside[member]
	}
	if doubt.IfOutside {
		return r.significant(float64(outside))
	}
	return voxels > 0 || len(doubt.Members) == 0
}

// checkChannels checks that the channels add up as a model's class
// probabilities should.
func (r *reading) checkChannels() {
	pl, seen, t := r.plan, &r.seen, r.tallies[0]
	const advice = "check the order of the channels, or name them in a dataset.json beside the file"
	switch odd := seen.short + seen.over; {
	case !pl.classes || pl.background < 0 || pl.binding.Overlapping:
	case r.significant(float64(seen.over)) && r.nested():
		r.markUnclear("its channels lie within each other as nested regions do, and do not add up to 1 in %d voxels: leave out the background's channel, and use a profile with regions: true", odd)
	case r.significant(float64(odd)):
		r.markUnclear("the channels do not add up to 1 in %d voxels, so one is missing or they are no softmax: write all the model's classes, with the background as channel 0", odd)
	case odd > 0:
		r.warnf("the channels do not add up to 1 in %d voxels; check that channel 0 is the background", odd)
	case seen.whole < pl.header.Grid.Voxels() && float64(seen.whole) < 2*t[sumX] && !pl.header.Layers[pl.layers[pl.background]].Background:
		r.markUnclear("channel 0 was read as the background, but it is smaller than the denominator and most voxels are in no channel: %s", advice)
	}
	for s, segment := range pl.profile.Segments {
		if pl.header.Layout == voxel.Channels && t[sumSegments+s] > 0.75*float64(pl.header.Grid.Voxels()) {
			r.markUnclear("%s fills most of the image, so its channel may be the background: %s", segment.Name, advice)
		}
	}
	if r.significant(float64(seen.signs.uniform)) {
		r.markUnclear("%d voxels have the same probability in every channel, which is what a softmax or sigmoid makes of padding: set the padding to 0, or give the logits with --logits", seen.signs.uniform)
	}
	if seen.signs.padded > 0 {
		r.warnf("%d voxels whose logits are all exactly 0, or all equal, were taken for padding and count as empty", seen.signs.padded)
	}
}

func (r *reading) checkContainments() {
	pl := r.plan
	describe := func(segments []int) (names string, voxels float64) {
		var each []string
		for _, s := range segments {
			each, voxels = append(each, pl.profile.Segments[s].Name), voxels+r.tallies[0][sumSegments+s]
		}
		return strings.Join(each, " + "), voxels
	}
	for i, c := range pl.containments {
		outside := float64(r.seen.signs.outside[i])
		if !r.significant(outside) {
			continue
		}
		inner, voxels := describe(c.inner)
		outer, _ := describe(c.outer)
		problem, advice := "so the regions do not nest", "check which is which, and the profile's labels"
		if c.subtraction {
			problem, advice = "from which it is subtracted, so the subtraction clips", "check that the profile's subtract is meant voxel by voxel, and that the masks are aligned"
		}
		if pl.header.Layout == voxel.Channels {
			advice = "check the channels' order (MONAI's BraTS models write core, whole, enhancing), and give it as the profile's channel numbers or in a dataset.json"
		}
		r.markUnclear("%.0f%% of %s (%.0f voxels) lies outside %s, %s: %s", 100*min(1, outside/voxels), inner, outside, outer, problem, advice)
	}
}

// checkOverlap marks the case unclear if two layers share voxels, and the ratio
// depends on which layer those voxels belong to.
func (r *reading) checkOverlap(s *survey) {
	pl := r.plan
	if pl.labels != nil || pl.binding.Overlapping {
		return
	}
	var unclear int64
	var worst [2]int
	for _, pair := range slices.SortedFunc(maps.Keys(s.shared), func(a, b [2]int) int {
		return cmp.Or(cmp.Compare(s.shared[a], s.shared[b]), slices.Compare(a[:], b[:]))
	}) {
		smaller, larger := pair[0], pair[1]
		if s.parts[smaller] > s.parts[larger] {
			smaller, larger = larger, smaller
		}
		if !r.overlapIsClear(smaller, larger, s.shared[pair], s) {
			unclear, worst = unclear+s.shared[pair], [2]int{smaller, larger}
		}
	}
	if r.significant(float64(unclear)) {
		shared := s.shared[[2]int{min(worst[0], worst[1]), max(worst[0], worst[1])}]
		r.markUnclear("%.0f%% of %s lies within %s, so the ratio depends on which of them those voxels belong to: if they are nested regions, use a profile with regions: true; if one is not wanted, list it under ignore",
			100*float64(shared)/float64(s.parts[worst[0]]), pl.nameOf(worst[0]), pl.nameOf(worst[1]))
	}
}

// overlapIsClear reports whether there is only one sensible way to count the
// voxels that two layers share.
func (r *reading) overlapIsClear(smaller, larger int, shared int64, s *survey) bool {
	pl := r.plan
	a, b := slices.Index(pl.layers, smaller), slices.Index(pl.layers, larger)
	if a < 0 || b < 0 || !pl.member[a] || !pl.member[b] {
		return true
	}
	small, large := pl.useOf(a), pl.useOf(b)
	within := float64(shared) >= 0.95*float64(s.parts[smaller])
	same := float64(shared) >= 0.95*float64(s.parts[larger])
	switch {
	case small.onlySubtracted || large.onlySubtracted:
		return true
	case small.in == large.in:
		// Two numerator segments may be a part and its whole, or two readers' work.
		return !small.in[numerator]
	case small.organ:
		return !within // a tumour may outgrow its kidney, but does not hold it
	case large.organ:
		return !same
	case !small.in[numerator] || !large.in[denominator] || large.subtracted || same:
		return false
	case pl.profile.TumourIsNumerator():
		// If the profile has no code for its organ, the largest segment is the
		// organ.
		return s.parts[larger] == slices.Max(slices.Collect(maps.Values(s.parts)))
	}
	// A named contour that encloses the numerator does not reduce the numerator.
	return within && pl.header.Layers[smaller].Label != ""
}

func (pl *plan) nameOf(layer int) string {
	described := pl.header.Layers[layer]
	if described.Label == "" {
		return fmt.Sprint("channel ", described.Number)
	}
	return fmt.Sprintf("%q", described.Label)
}

// checkHaze finds regions that are only, or mostly, the sum of faint probabilities.
func (r *reading) checkHaze(s *survey) {
	t, likely := r.tallies[0], r.seen.signs.likely
	switch {
	case r.exact():
	case !likely[denominator] && t[sumX] > 0:
		r.checks.FaintDenominator = true
		r.warnf("the denominator is the most likely class in no voxel, so its volume is only the sum of faint probabilities")
	case !likely[numerator] && t[sumY] >= 1:
		r.checks.FaintNumerator = true
		r.warnf("the numerator is the most likely class in no voxel, so its volume is only the sum of faint probabilities")
	case r.mayBeHaze() && (s.stray[denominator] > t[sumX]/2 || s.stray[numerator] > max(0.75*t[sumY], strayShare*t[sumX])):
		r.markUnclear("most of the numerator or denominator is faint probability where the model finds background, so the ratio depends on the field of view: use --binarize, with a calibration made from masks")
	}
}

// mayBeOneStructure reports whether the numerator is nearly all of the
// denominator. It is false for a file that lacks a segment, which goes to
// review for that reason.
func (r *reading) mayBeOneStructure() bool {
	for i, segment := range r.plan.profile.Segments {
		if len(r.plan.binding.Members[i]) == 0 && !segment.Optional {
			return false
		}
	}
	return r.tallies[0][sumY] > nearlyAll*r.tallies[0][sumX]
}

// checkOneStructure finds a file in which each segment is either empty or the whole numerator and denominator.
func (r *reading) checkOneStructure(s *survey) {
	x := s.regions[denominator]
	if r.mayBeOneStructure() && x > 0 && s.regions[numerator] == x && !slices.ContainsFunc(s.segments, func(n int64) bool { return n != 0 && n != x }) {
		r.checks.OneStructure = true
		r.markUnclear("only one tissue is there, %s, and one structure alone gives no ratio: if it is a mask of the whole tumour or organ, give the model's full output, or a file for each segment with --segment",
			r.plan.profile.Segments[max(0, slices.Index(s.segments, x))].Name)
	}
}
