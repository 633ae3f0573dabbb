package sums

import (
	"math"

	"carepacs/core/voxel"
)

// batchVoxels is how many voxels are worked on at once: few enough that all
// their columns stay in the processor's first cache.
const batchVoxels = 16 * voxel.SpanVoxels

// A kernel sums one block at a time. It gathers the spans that are not blank
// into batches, with a column for each layer, and works column by column.
//
// Values stay in the file's own unit where they can, such as 255 for an 8-bit
// map, so that within a block their sums are of whole numbers, and exact.
type kernel struct {
	plan    *plan
	watcher watcher // or nil

	block  *voxel.Block
	unit   float64
	spans  voxel.Spans
	starts []int // of the batch's spans

	columns, reshaped [][]float64
	// segments and regions point into buffers, or directly at an input column
	// that they equal.
	segments, buffers [][]float64
	regions           [2][]float64
	scratch, spare    []float64
	kinds             []int32

	// ceiling is an upper bound on the sum of the segments' probabilities in any
	// voxel of the batch.
	ceiling float64

	// tallies has this block's sums for each variant.
	tallies []tally
	// masses has this block's sum of each column, and then of each column where
	// the classes add up to more than 1.
	masses []float64
	seen   findings
}

// A watcher sees the voxels that a kernel sums.
type watcher interface {
	// batch is called once k.segments and k.regions hold n voxels of a variant,
	// in the given unit.
	batch(k *kernel, variant, n int, unit float64)
	// done is called after a block's last batch.
	done(k *kernel) error
}

func newKernel(pl *plan, w watcher) *kernel {
	k := &kernel{
		plan: pl, watcher: w,
		columns:  newColumns(len(pl.layers)),
		reshaped: newColumns(len(pl.layers)),
		segments: newColumns(len(pl.profile.Segments)),
		buffers:  newColumns(2 + len(pl.profile.Segments)),
		scratch:  make([]float64, batchVoxels),
		spare:    make([]float64, batchVoxels),
		kinds:    make([]int32, batchVoxels),
		masses:   make([]float64, 2*len(pl.layers)),
		seen:     newFindings(pl),
	}
	for range pl.variants {
		k.tallies = append(k.tallies, make(tally, sumSegments+len(pl.profile.Segments)))
	}
	return k
}

func newColumns(count int) [][]float64 {
	columns := make([][]float64, count)
	for c := range columns {
		columns[c] = make([]float64, batchVoxels)
	}
	return columns
}

// sum fills k.tallies and k.masses for a block, and adds to k.seen.
func (k *kernel) sum(b *voxel.Block) error {
	k.block, k.unit, k.starts = b, k.commonUnit(b), k.starts[:0]
	clear(k.masses)
	for _, t := range k.tallies {
		clear(t)
	}
	if k.countable() {
		k.countBits()
		return nil
	}

	k.markSpans()
	n, blank := 0, b.Voxels()
	for start, length := range k.spans.All() {
		k.starts, n, blank = append(k.starts, start), n+length, blank-length
		if n == batchVoxels {
			if err := k.sumBatch(n); err != nil {
				return err
			}
			k.starts, n = k.starts[:0], 0
		}
	}
	if err := k.sumBatch(n); err != nil {
		return err
	}
	if c := k.plan.background; c >= 0 && b.Planes[c].Encoding != voxel.Empty {
		k.seen.whole += int64(blank)
	}

	for v, t := range k.tallies {
		t.divide(k.unitOf(v))
	}
	for c := range k.masses {
		k.masses[c] /= k.unit
	}
	if k.watcher == nil {
		return nil
	}
	return k.watcher.done(k)
}

// commonUnit returns the stored value that means probability 1, if all the
// block's planes agree on it, and otherwise 1.
func (k *kernel) commonUnit(b *voxel.Block) float64 {
	if k.plan.labels != nil || k.plan.logits {
		return 1
	}
	unit := 0.0
	for c := range b.Planes {
		if p := &b.Planes[c]; p.Encoding != voxel.Empty {
			if unit != 0 && unit != k.plan.full(c, p) {
				return 1
			}
			unit = k.plan.full(c, p)
		}
	}
	return max(1, unit)
}

func (k *kernel) reshapes(variant int) bool {
	return k.plan.labels == nil && k.plan.variants[variant].reshapes()
}

func (k *kernel) unitOf(variant int) float64 {
	if k.reshapes(variant) {
		return 1
	}
	return k.unit
}

// markSpans finds the spans that hold anything but background.
func (k *kernel) markSpans() {
	k.spans.Reset(k.block.Voxels())
	if k.plan.logits || k.plan.labels != nil && k.plan.labels.kindOf[0] != 0 {
		k.spans.AddAll() // zero stands for something
		return
	}
	for c := range k.block.Planes {
		p, rest := &k.block.Planes[c], 0.0
		if c == k.plan.background {
			// After the header's scaling, probability 1 may be stored as a value very
			// near 1.
			rest = k.plan.full(c, p)
			if p.Decode(k.scratch[:1], 0); math.Abs(k.scratch[0]-rest) <= voxel.MaskTolerance*rest {
				rest = k.scratch[0]
			}
		}
		k.spans.Add(*p, rest)
	}
}

// offset gives the place within the block of the batch's i-th voxel.
func (k *kernel) offset(i int) int {
	return k.starts[i/voxel.SpanVoxels] + i%voxel.SpanVoxels
}

// gather decodes the batch's spans into the columns. Adjacent spans are decoded
// in one call.
func (k *kernel) gather(n int) {
	for first, last := 0, 0; first < len(k.starts); first = last {
		for last++; last < len(k.starts) && k.starts[last] == k.starts[last-1]+voxel.SpanVoxels; {
			last++
		}
		for c, column := range k.columns {
			k.block.Planes[c].Decode(column[first*voxel.SpanVoxels:min(last*voxel.SpanVoxels, n)], k.starts[first])
		}
	}
}

func (k *kernel) sumBatch(n int) error {
	if n == 0 {
		return nil
	}
	k.gather(n)
	k.ceiling = 1
	prepare := k.checkValues
	if k.plan.labels != nil {
		prepare = k.splitLabels
	}
	if err := prepare(n); err != nil {
		return err
	}
	for v, options := range k.plan.variants {
		unit, columns := k.unitOf(v), k.columns
		if k.reshapes(v) {
			k.reshape(options, n)
			columns = k.reshaped
		}
		k.compose(columns, n, unit)
		y, x, t := k.regions[numerator][:n], k.regions[denominator][:n], k.tallies[v]
		t.addMoments(y, x)
		if options.ThirdMoments {
			t.addThirdMoments(y, x)
		}
		if k.plan.binding.Overlapping {
			t.addOutside(y, x)
		}
		for s, segment := range k.segments {
			t[sumSegments+s] += total(segment[:n])
		}
		if k.watcher != nil {
			k.watcher.batch(k, v, n, unit)
		}
		if v == 0 && k.plan.checked {
			k.collectSigns(n, unit)
		}
	}
	return nil
}

// compose makes k.segments and k.regions from a batch's columns.
func (k *kernel) compose(columns [][]float64, n int, unit float64) {
	for s, members := range k.plan.members {
		k.segments[s] = combine(k.buffers[2+s][:n], columns, members, nil, unit)
	}
	for r, region := range k.plan.regions {
		k.regions[r] = combine(k.buffers[r][:n], k.segments, region.add, region.subtract, unit)
	}
}
