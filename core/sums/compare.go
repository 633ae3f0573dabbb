package sums

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// CompareOptions say how a prediction is read and compared with its truth.
type CompareOptions struct {
	// Options apply to the prediction alone.
	Options
	// ByIndex pairs voxels by index, for headers that are wrong.
	ByIndex bool
	// Temperatures asks for a [Tempered] at each, from the same read.
	Temperatures []float64
	// Voxels asks for [Comparison.Voxels].
	Voxels bool
	// TruthProfile finds the truth's segments, where the experts number or name
	// them differently from the model. If it is nil, the prediction's profile does.
	TruthProfile *profile.Profile
}

// Comparison is what one read of a prediction and its truth gives.
type Comparison struct {
	Prediction, Truth Totals
	// TruthProfile is [CompareOptions.TruthProfile].
	TruthProfile *profile.Profile
	// TruthOutline is the share of the true denominator's outline that is numerator.
	// It is nil where there is no outline.
	TruthOutline *float64
	// Scores is nil where the grids do not match, and Mismatch then says why.
	Scores   *Scores
	Mismatch string
	Tempered []Tempered
	// Voxels are the prediction's voxels in which y or x is not 0, in a fixed order.
	Voxels []Voxel
}

// Tempered is the prediction at another temperature, and never binarized. Its totals have no checks or warnings.
type Tempered struct {
	Temperature float64
	Totals      Totals
	Scores      *Scores
}

// Voxel is the probability of the numerator and of the denominator in one voxel.
type Voxel struct{ Y, X float32 }

// Scores compare a prediction with its truth, voxel by voxel.
type Scores struct{ Numerator, Denominator RegionScores }

// RegionScores are the scores of one region.
type RegionScores struct {
	// ECEML is Σ over 15 bins of |Σ in the bin (p − t)|, as a volume.
	ECEML float64
	// Dice and IoU take the voxels with p > ½. Both are 1 where neither side has any.
	Dice, IoU float64
}

// BarelyOverlap reports so little overlap that a header is more likely wrong
// than the model.
func (s Scores) BarelyOverlap() bool { return s.Denominator.Dice < 0.1 }

// Compare reads a prediction and its truth, once each. Grids that do not match
// are not an error, since volumes need no alignment. An error that concerns the
// truth is a [*TruthError].
func Compare(ctx context.Context, prediction, truth voxel.Source, p profile.Profile, o CompareOptions) (Comparison, error) {
	c := Comparison{TruthProfile: o.TruthProfile}
	align := voxel.Align
	if o.ByIndex {
		align = voxel.AlignByIndex
	}
	mapping, mismatch := align(prediction.Header().Grid, truth.Header().Grid)
	if mismatch != nil {
		c.Mismatch = mismatch.Error()
	}
	expert, err := readTruth(ctx, truth, *cmp.Or(o.TruthProfile, &p), mismatch == nil)
	if err != nil {
		return Comparison{}, err
	}
	masks := expert.masks
	c.Truth, c.TruthOutline = expert.totals, expert.outline.share()

	variants := []Options{o.Options}
	for _, t := range o.Temperatures {
		variants = append(variants, Options{Temperature: t, Logits: o.Logits})
	}
	var kept *keptVoxels
	r, err := read(ctx, prediction, p, variants, func() func() watcher {
		if o.Voxels {
			kept = &keptVoxels{blocks: map[[3]int][]Voxel{}}
		}
		return func() watcher { return &scorer{truth: masks, mapping: mapping, kept: kept} }
	})
	if err == nil {
		err = r.check(ctx, prediction)
	}
	if err != nil {
		return Comparison{}, withSuggestion(ctx, prediction, p, o.Options, err)
	}

	for v, options := range variants {
		at := Tempered{Temperature: options.Temperature, Totals: r.totals(v)}
		if masks != nil {
			at.Scores = &Scores{
				Numerator:   score(r.tallies[v], numerator, c.Truth.Y, at.Totals.VoxelMM3, c.Truth.VoxelMM3),
				Denominator: score(r.tallies[v], denominator, c.Truth.X, at.Totals.VoxelMM3, c.Truth.VoxelMM3),
			}
		}
		if v == 0 {
			c.Prediction, c.Scores = at.Totals, at.Scores
		} else {
			at.Totals.Checks, at.Totals.Warnings = nil, nil
			c.Tempered = append(c.Tempered, at)
		}
	}
	if kept != nil {
		c.Voxels = kept.inOrder()
	}
	return c, nil
}

// score computes a region's scores from its tally. The prediction and the truth
// each use their own voxel volume, as their totals do, so the ECE score is
// never less than the difference of the two volumes.
func score(t tally, region int, trueVoxels, voxelMM3, trueVoxelMM3 float64) RegionScores {
	if voxelMM3 == 0 || trueVoxelMM3 == 0 {
		voxelMM3 = max(voxelMM3, trueVoxelMM3)
		trueVoxelMM3 = voxelMM3
	}
	predicted, actual := t[sumBinProbability+region*bins:][:bins], slices.Clone(t[sumBinTruth+region*bins:][:bins])
	// The true voxels that the prediction never visited belong in the first bin.
	actual[0] = trueVoxels - total(actual[1:])
	s := RegionScores{Dice: 1, IoU: 1}
	for bin := range bins {
		s.ECEML += math.Abs(float64(predicted[bin]*voxelMM3)-float64(actual[bin]*trueVoxelMM3)) / 1000
	}
	if both, agreed := t[sumChosen+region]+trueVoxels, t[sumAgreed+region]; both > 0 {
		s.Dice, s.IoU = 2*agreed/both, agreed/(both-agreed)
	}
	return s
}

// A scorer is the watcher that adds the sums which need the truth to a kernel's
// tallies. It also keeps the voxels, if asked to.
type scorer struct {
	truth   *truthMasks // or nil
	mapping voxel.Mapping
	pairs   [batchVoxels]uint64

	kept   *keptVoxels // or nil
	voxels []Voxel
}

func (w *scorer) batch(k *kernel, variant, n int, unit float64) {
	if variant == 0 && w.kept != nil {
		for i, y := range k.regions[numerator][:n] {
			if x := k.regions[denominator][i]; y != 0 || x != 0 {
				w.voxels = append(w.voxels, Voxel{float32(y / unit), float32(x / unit)})
			}
		}
	}
	if w.truth == nil {
		return
	}
	if variant == 0 {
		for i := range n {
			w.pairs[i] = w.truth.at(w.mapping.Apply(k.block.Index(k.offset(i))))
		}
	}
	t := k.tallies[variant]
	for region, values := range k.regions {
		for i, v := range values[:n] {
			if v == 0 {
				continue
			}
			p, actual := v/unit, float64(w.pairs[i]>>region&1)
			bin := region*bins + min(bins-1, int(float64(bins*p)+1e-6))
			t[sumBinProbability+bin] += p
			t[sumBinTruth+bin] += actual
			if p > 0.5 {
				t[sumChosen+region]++
				t[sumAgreed+region] += actual
			}
		}
	}
}

func (w *scorer) done(k *kernel) error {
	if len(w.voxels) > 0 {
		w.kept.mu.Lock()
		defer w.kept.mu.Unlock()
		w.kept.blocks[[3]int{k.block.Slice, k.block.Row, k.block.Column}] = slices.Clone(w.voxels)
		w.voxels = w.voxels[:0]
	}
	return nil
}

// keptVoxels are each block's voxels, by its slice, row and column.
type keptVoxels struct {
	mu     sync.Mutex
	blocks map[[3]int][]Voxel
}

func (k *keptVoxels) inOrder() []Voxel {
	var blocks [][]Voxel
	for _, place := range slices.SortedFunc(maps.Keys(k.blocks), func(a, b [3]int) int { return slices.Compare(a[:], b[:]) }) {
		blocks = append(blocks, k.blocks[place])
	}
	return slices.Concat(blocks...)
}
