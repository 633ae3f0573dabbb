package sums

import (
	"fmt"
	"math"
	"slices"

	"carepacs/core/voxel"
)

// findings are what a pass learns of a file besides its sums. None depends on
// the order of the blocks.
type findings struct {
	invalid int64
	// fractional is set by any value between 0 and 1.
	fractional bool
	// unbounded is set by any logit outside [0, 1].
	unbounded bool
	// largest is the largest value stored in planes of whole numbers that stand
	// for fractions, and largestOf the value that means 1 in them.
	largest, largestOf float64
	// lowestByte and highestByte bound the values above 0 in each column of
	// unscaled bytes.
	lowestByte, highestByte []float64
	// whole, short and over count the voxels whose classes add up to 1, to
	// something between 0 and 1, and to more.
	whole, short, over int64
	// kinds is true for each kind of label that the pass has seen.
	kinds []bool
	signs signs
}

func newFindings(pl *plan) findings {
	f := findings{signs: signs{outside: make([]int64, len(pl.containments))}}
	if pl.labels == nil {
		f.lowestByte, f.highestByte = slices.Repeat([]float64{255}, len(pl.layers)), make([]float64, len(pl.layers))
	} else {
		f.kinds = make([]bool, len(pl.labels.values))
	}
	return f
}

func (f *findings) merge(g *findings) {
	f.invalid += g.invalid
	f.signs.merge(&g.signs)
	f.fractional = f.fractional || g.fractional
	f.unbounded = f.unbounded || g.unbounded
	f.largest, f.largestOf = max(f.largest, g.largest), max(f.largestOf, g.largestOf)
	f.whole, f.short, f.over = f.whole+g.whole, f.short+g.short, f.over+g.over
	for c := range g.lowestByte {
		f.lowestByte[c], f.highestByte[c] = min(f.lowestByte[c], g.lowestByte[c]), max(f.highestByte[c], g.highestByte[c])
	}
	for kind, met := range g.kinds {
		f.kinds[kind] = f.kinds[kind] || met
	}
}

// A byteMapError restarts a pass that read a layer's bytes as a mask and then
// found values above 1.
type byteMapError struct{ layer int }

func (byteMapError) Error() string { return "bytes run above 1" }

func (byteMapError) Unwrap() error { return voxel.ErrRestart }

// errNoBackground restarts a pass that wrongly assumed channel 0 to be the
// background.
var errNoBackground = fmt.Errorf("the channels do not add up to 1: %w", voxel.ErrRestart)

// checkValues turns the batch's columns into probabilities in k.unit, or refuses them.
func (k *kernel) checkValues(n int) error {
	if k.plan.logits {
		k.fromLogits(n)
	} else if err := k.checkProbabilities(n); err != nil {
		return err
	}
	if !k.plan.classes {
		return nil
	}
	k.checkClasses(n)
	if k.plan.trial && k.seen.short+k.seen.over > 0 {
		return errNoBackground
	}
	return nil
}

func (k *kernel) checkProbabilities(n int) error {
	clear(k.kinds[:n]) // marks the voxels with a NaN
	k.ceiling = 0
	for c, column := range k.columns {
		p := &k.block.Planes[c]
		if p.Encoding == voxel.Empty {
			continue
		}
		column, full := column[:n], k.plan.full(c, p)
		top := highestBits(column)
		if k.plan.member[c] {
			k.ceiling += math.Float64frombits(min(top, math.Float64bits(full))) / full
		}
		if top > math.Float64bits(full) {
			if err := k.clip(c, column, full); err != nil {
				return err
			}
		} else if full > 1 {
			k.seen.largest, k.seen.largestOf = max(k.seen.largest, math.Float64frombits(top)), max(k.seen.largestOf, full)
		}
		if k.plan.byteMaps[k.plan.layers[c]] {
			k.seen.noteBytes(c, column)
		}
		if !k.seen.fractional {
			k.seen.fractional = anyFraction(column, full)
		}
		if full != k.unit {
			for i := range column {
				column[i] /= full
			}
		}
	}
	return nil
}

func (f *findings) noteBytes(c int, column []float64) {
	for _, v := range column {
		if v > 0 && (v < f.lowestByte[c] || v > f.highestByte[c]) {
			f.lowestByte[c], f.highestByte[c] = min(f.lowestByte[c], v), max(f.highestByte[c], v)
		}
	}
}

func anyFraction(column []float64, full float64) bool {
	low, high := voxel.MaskTolerance*full, (1-voxel.MaskTolerance)*full
	for _, v := range column {
		if v > low && v < high {
			return true
		}
	}
	return false
}

// clip replaces NaNs by 0, and clamps values that are just outside [0, full].
// Any other value outside that range is an error.
func (k *kernel) clip(c int, column []float64, full float64) error {
	p, h := &k.block.Planes[c], k.plan.header
	for i, v := range column {
		switch {
		case v >= 0 && v <= full:
			column[i] = math.Abs(v) // the bits of -0 would sort above every number
		case math.IsNaN(v):
			k.seen.invalid += int64(1 - k.kinds[i])
			column[i], k.kinds[i] = 0, 1
		case p.Maximum > 0:
			return voxel.OverMaximum(v, p.Maximum)
		case v >= -voxel.ValueTolerance && v <= full+voxel.ValueTolerance:
			column[i] = min(max(v, 0), full)
		case p.Encoding == voxel.Uint8 && !h.Format.IsDICOM():
			return byteMapError{k.plan.layers[c]}
		default:
			return fmt.Errorf("it holds the value %.6g, which is not a probability; if the model wrote logits, pass --logits, and otherwise scale it to [0, 1]", v)
		}
	}
	return nil
}

// classSlack is how far from 1 rounding can take the sum of so many classes.
func classSlack(classes int) float64 { return 0.01 + float64(classes)/255 }

// checkClasses counts the voxels by what their classes add up to.
func (k *kernel) checkClasses(n int) {
	sums := k.scratch[:n]
	clear(sums)
	for c, column := range k.columns {
		k.masses[c] += accumulate(sums, column)
	}
	slack := classSlack(len(k.columns)) * k.unit
	low, high, whole := k.unit-slack, k.unit+slack, int64(0)
	for i, sum := range sums {
		switch {
		case sum >= low && sum <= high || k.kinds[i] != 0:
			whole++
		case sum > high:
			k.seen.over++
			for c, column := range k.columns {
				k.masses[len(k.columns)+c] += column[i]
			}
		case sum > voxel.ValueTolerance*k.unit:
			k.seen.short++
		}
	}
	k.seen.whole += whole
}
