package sums

import (
	"context"
	"slices"

	"carepacs/core/voxel"
)

// A survey is a second pass, for the few files whose signs or header need a
// closer check. It counts the voxels of each part, taking each voxel's most
// likely class.
type survey struct {
	// regions and segments count the voxels of each.
	regions  [2]int64
	segments []int64
	// parts and outside count, by layer or label value, its voxels and those outside the denominator.
	parts, outside map[int]int64
	// shared counts the voxels in both of two layers, the lower first.
	shared map[[2]int]int64
	// areas count each region's voxels in each column, row and slice.
	areas [2][3]map[int]float64
	// stray is each region's probability, summed where the model finds no denominator.
	stray [2]float64

	// found and on are scratch space for one batch.
	found [batchVoxels]bool
	on    []int
}

func newSurvey(pl *plan) *survey {
	s := &survey{
		segments: make([]int64, len(pl.profile.Segments)),
		parts:    map[int]int64{}, outside: map[int]int64{}, shared: map[[2]int]int64{},
	}
	for r := range s.areas {
		s.areas[r] = [3]map[int]float64{{}, {}, {}}
	}
	return s
}

// takeSurvey reads the file again, with the layers that are in doubt.
func (r *reading) takeSurvey(ctx context.Context, src voxel.Source) (*survey, error) {
	pl := *r.plan
	pl.checked, pl.trial, pl.variants = false, false, []Options{{Binarize: true, Logits: pl.logits}}
	if !r.mask() {
		pl.variants = append(pl.variants, Options{Logits: pl.logits})
	}
	pl.layers, pl.member = slices.Clone(pl.layers), slices.Clone(pl.member)
	for _, doubt := range pl.binding.Doubts {
		for _, layer := range doubt.Members {
			if pl.labels == nil && !slices.Contains(pl.layers, layer) {
				pl.layers, pl.member = append(pl.layers, layer), append(pl.member, false)
			}
		}
	}
	var each []*survey
	_, err := pass(ctx, src, &pl, func() func() watcher {
		return func() watcher { // called under the pass's lock
			each = append(each, newSurvey(&pl))
			return each[len(each)-1]
		}
	})
	all := newSurvey(&pl)
	for _, s := range each {
		all.merge(s)
	}
	return all, err
}

func (s *survey) merge(other *survey) {
	for r := range s.regions {
		s.regions[r] += other.regions[r]
		s.stray[r] += other.stray[r]
		for axis := range s.areas[r] {
			addCounts(s.areas[r][axis], other.areas[r][axis])
		}
	}
	for i, n := range other.segments {
		s.segments[i] += n
	}
	addCounts(s.parts, other.parts)
	addCounts(s.outside, other.outside)
	addCounts(s.shared, other.shared)
}

func addCounts[K comparable, N int64 | float64](to, from map[K]N) {
	for key, n := range from {
		to[key] += n
	}
}

func (s *survey) batch(k *kernel, variant, n int, unit float64) {
	if variant > 0 {
		s.addStray(k, n, unit)
		return
	}
	for i := range n {
		s.found[i] = k.regions[denominator][i] > unit/2
		for r, values := range k.regions {
			if values[i] > unit/2 {
				s.regions[r]++
				for axis, at := range k.block.Index(k.offset(i)) {
					s.areas[r][axis][at]++
				}
			}
		}
		s.countParts(k, i)
	}
	for segment, values := range k.segments {
		s.segments[segment] += countOver(values[:n], zeros[:], unit/2)
	}
}

func (s *survey) countParts(k *kernel, i int) {
	s.on = s.on[:0]
	for c, column := range k.columns {
		if v := column[i]; k.plan.labels != nil && v > 0.5 {
			s.on = append(s.on, int(v+0.5))
		} else if v > k.unit/2 && c != k.plan.background {
			s.on = append(s.on, k.plan.layers[c])
		}
	}
	for j, part := range s.on {
		s.parts[part]++
		if !s.found[i] {
			s.outside[part]++
		}
		for _, other := range s.on[:j] {
			s.shared[[2]int{min(part, other), max(part, other)}]++
		}
	}
}

// addStray rounds each batch's sum to a binary fraction, so that the order of the blocks cannot matter.
func (s *survey) addStray(k *kernel, n int, unit float64) {
	const step = 1 << 16
	for r, values := range k.regions {
		sum := 0.0
		for i, v := range values[:n] {
			if !s.found[i] && k.regions[denominator][i] <= unit/2 {
				sum += v
			}
		}
		s.stray[r] += float64(int64(sum/unit*step)) / step
	}
}

func (*survey) done(*kernel) error { return nil }
