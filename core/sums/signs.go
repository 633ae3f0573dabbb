package sums

import (
	"math"
	"math/bits"
	"slices"

	"carepacs/core/voxel"
)

// signs are cheap hints about a file's structure, collected during the summing
// pass. Most of them only say that a second pass is needed; see [survey].
type signs struct {
	// likely is set, for each region, by a voxel in which it is the most likely class.
	likely [2]bool
	// atBorder is set by a voxel of the denominator, over ½, in the grid's first or last row or column.
	atBorder bool
	// uniform counts the voxels that have the same probability in every column,
	// and padded those whose logits are all equal.
	uniform, padded int64
	// outline is that of a sample of the slices.
	outline outline
	// outside counts, for each of the plan's containments, the voxels that break it.
	outside []int64
}

func (s *signs) merge(other *signs) {
	s.likely = [2]bool{s.likely[0] || other.likely[0], s.likely[1] || other.likely[1]}
	s.atBorder = s.atBorder || other.atBorder
	s.uniform, s.padded = s.uniform+other.uniform, s.padded+other.padded
	s.outline.add(other.outline)
	for i, n := range other.outside {
		s.outside[i] += n
	}
}

// A containment says that some segments must lie within some others.
type containment struct {
	inner, outer []int
	// subtraction is set where the inner ones are subtracted from the outer.
	subtraction bool
}

// planChecks decides which signs the summing pass must collect.
func (pl *plan) planChecks() {
	segments, members := pl.profile.Segments, pl.binding.Members
	add := func(c containment) {
		var inner, outer []int
		for _, s := range c.inner {
			inner = append(inner, members[s]...)
		}
		for _, s := range c.outer {
			outer = append(outer, members[s]...)
		}
		byDefinition := !slices.ContainsFunc(inner, func(m int) bool { return !slices.Contains(outer, m) })
		same := func(d containment) bool { return slices.Equal(c.inner, d.inner) && slices.Equal(c.outer, d.outer) }
		if !byDefinition && len(outer) > 0 && !slices.ContainsFunc(pl.containments, same) {
			pl.containments = append(pl.containments, c)
		}
	}
	for _, r := range pl.regions {
		add(containment{r.subtract, r.add, true})
	}
	within := func(inner, outer int) bool { return inner != outer && segments[outer].Contains(segments[inner]) }
	for outer := range segments {
		for inner := range segments {
			direct := pl.profile.Regions && within(inner, outer)
			for between := range segments {
				direct = direct && (!within(inner, between) || !within(between, outer))
			}
			if direct {
				add(containment{inner: []int{inner}, outer: []int{outer}})
			}
		}
	}
	if pl.binding.Overlapping && len(pl.containments) == 0 {
		add(containment{inner: pl.regions[numerator].add, outer: pl.regions[denominator].add})
	}
	pl.planExclusive()
	pl.outlineStep = pl.planOutline()
}

// planExclusive finds the columns that should not overlap. It leaves out
// organs, whose masks may include their lesions, and segments that are only
// subtracted, which are meant to overlap.
func (pl *plan) planExclusive() {
	if pl.labels != nil || pl.binding.Overlapping {
		return
	}
	for c := range pl.layers {
		if use := pl.useOf(c); pl.member[c] && !use.organ && !use.onlySubtracted {
			pl.exclusive, pl.isExclusive[c] = append(pl.exclusive, c), true
		}
	}
	// If each column is one term of the denominator, their overlap is the sum of
	// the columns minus the denominator.
	den := pl.regions[denominator]
	pl.overlapShows = len(pl.exclusive) == len(slices.Concat(pl.members...)) && len(den.add) == len(pl.members) && !pl.variants[0].reshapes() &&
		!slices.ContainsFunc(pl.members, func(columns []int) bool { return len(columns) > 1 })
}

// A use is what a column does in the ratio.
type use struct {
	// in says whether it counts towards each region.
	in                                [2]bool
	organ, subtracted, onlySubtracted bool
}

func (pl *plan) useOf(column int) (u use) {
	has := func(s int) bool { return slices.Contains(pl.members[s], column) }
	added := false
	for r, region := range pl.regions {
		add, subtract := slices.ContainsFunc(region.add, has), slices.ContainsFunc(region.subtract, has)
		u.in[r], added, u.subtracted = add && !subtract, added || add, u.subtracted || subtract
	}
	u.onlySubtracted = u.subtracted && !added
	u.organ = true
	for s, segment := range pl.profile.Segments {
		u.organ = u.organ && (!has(s) || pl.profile.IsOrgan(segment))
	}
	return u
}

// collectSigns updates the signs from a batch. k.segments and k.regions must
// hold the first variant, and it may overwrite them.
func (k *kernel) collectSigns(n int, unit float64) {
	pl, s := k.plan, &k.seen.signs
	if k.ceiling < k.leastLikely() && !k.reshapes(0) {
		return // haze, which is most of a probability map
	}
	s.atBorder = s.atBorder || k.reachesBorder(k.regions[denominator][:n], unit/2)
	if pl.outlineStep > 0 && k.block.Slice%pl.outlineStep == 0 {
		s.outline.add(outlineOf(k.regions[numerator][:n], k.regions[denominator][:n], unit/2))
	}
	for i, c := range pl.containments {
		inner := combine(k.scratch[:n], k.segments, c.inner, nil, unit)
		s.outside[i] += countOver(inner, combine(k.spare[:n], k.segments, c.outer, nil, unit), unit/2)
	}
	if len(pl.exclusive) > 1 && !pl.overlapShows && !pl.classes {
		sum, shared := combine(k.scratch[:n], k.columns, pl.exclusive, nil, math.Inf(1)), 0.0
		if highestBits(sum) > math.Float64bits(k.unit) {
			for _, v := range sum {
				shared += max(0, v-k.unit)
			}
		}
		k.tallies[0][sumShared] += shared * unit / k.unit
	}
	if k.seen.fractional && len(k.columns) > 1 && !pl.logits {
		s.uniform += k.countUniform(n)
	}
	if pl.labels == nil && s.likely != [2]bool{true, true} {
		k.noteLikely(n, unit)
	}
}

// leastLikely is a probability under which no class can be the most likely.
func (k *kernel) leastLikely() float64 { return 1 / float64(len(k.columns)+2) }

func (k *kernel) noteLikely(n int, unit float64) {
	likely, open := &k.seen.signs.likely, false
	for r, values := range k.regions {
		top := math.Float64frombits(highestBits(values[:n])) / unit
		likely[r] = likely[r] || top > 0.5
		open = open || !likely[r] && top > k.leastLikely()
	}
	if open {
		k.reshape(Options{Binarize: true}, n)
		k.compose(k.reshaped, n, 1)
		for r, values := range k.regions {
			likely[r] = likely[r] || highestBits(values[:n]) > 0
		}
	}
}

// countOver counts the places in which a exceeds b by more than a margin.
func countOver(a, b []float64, margin float64) (count int64) {
	b = b[:len(a)]
	for i, v := range a {
		if v-b[i] > margin {
			count++
		}
	}
	return count
}

// countUniform counts the voxels that have the same probability in every
// column, which is what a softmax or sigmoid makes of padding. Padding is wide,
// so it is enough to test the ends of each span first.
func (k *kernel) countUniform(n int) (count int64) {
	first, second, classes := k.columns[0][:n], k.columns[1][:n], float64(len(k.columns))
	uniform := func(i int) bool {
		near := func(chance float64) bool { return math.Abs(first[i]/k.unit-chance) < 0.005 }
		return (near(0.5) || near(1/classes) || near(1/(classes+1))) &&
			!slices.ContainsFunc(k.columns, func(column []float64) bool { return column[i] != first[i] })
	}
	for start, least := 0, k.unit*k.leastLikely(); start < n; start += voxel.SpanVoxels {
		end := min(start+voxel.SpanVoxels, n) - 1
		if first[start] == second[start] && first[start] > least || first[end] == second[end] && first[end] > least {
			for i := start; i <= end; i++ {
				if uniform(i) {
					count++
				}
			}
		}
	}
	return count
}

// reachesBorder reports whether any value over half lies in the grid's first or
// last row or column.
func (k *kernel) reachesBorder(values []float64, half float64) bool {
	columns := k.block.Columns
	lastRow, rowEnd := k.block.Voxels()-columns, (k.starts[0]/columns+1)*columns
	for span, start := range k.starts {
		for start >= rowEnd {
			rowEnd += columns
		}
		if start > rowEnd-columns && start+voxel.SpanVoxels < rowEnd && start >= columns && start < lastRow {
			continue // it lies within one row, and reaches neither end
		}
		first := span * voxel.SpanVoxels
		for i, v := range values[first:min(first+voxel.SpanVoxels, len(values))] {
			if v > half && k.onBorder(start+i) {
				return true
			}
		}
	}
	return false
}

// wordReachesBorder is reachesBorder for 64 voxels of a packed mask.
func (k *kernel) wordReachesBorder(start int, word uint64) bool {
	columns := k.block.Columns
	if column := start % columns; column > 0 && column+wordVoxels < columns && start >= columns && start < k.block.Voxels()-columns {
		return false
	}
	for ; word != 0; word &= word - 1 {
		if k.onBorder(start + bits.TrailingZeros64(word)) {
			return true
		}
	}
	return false
}

func (k *kernel) onBorder(offset int) bool {
	at, grid := k.block.Index(offset), &k.plan.header.Grid
	return at[0] == 0 || at[0] == grid.Columns-1 || at[1] == 0 || at[1] == grid.Rows-1
}
