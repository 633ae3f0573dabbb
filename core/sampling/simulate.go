package sampling

import (
	"context"
	"errors"
	"math"
	"sync"

	"carepacs/core/decision"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

// simulatedStarts is how many evenly spaced starts each case is simulated with.
const simulatedStarts = 100

// A Reference is a case whose reference labels stand in for the expert.
type Reference struct {
	// Extent is the model's. Where the model found nothing it is the labels' own, which the expert would mark.
	Extent Extent
	// Counts has the labels' voxels on every slice of the stack.
	Counts []Count
}

// NewReference counts a truth's voxels slice by slice, and finds the extent of the
// prediction among those slices. The mapping takes the prediction's voxels to the truth's.
func NewReference(ctx context.Context, prediction, truth voxel.Source, p, truthProfile profile.Profile, o sums.Options, mapping voxel.Mapping) (Reference, error) {
	grid := truth.Header().Grid
	axis := sliceAxis(grid)
	r := Reference{Counts: make([]Count, grid.Size()[axis])}
	none := Extent{First: len(r.Counts), Last: -1}
	own, model := none, none
	widen := func(e *Extent, slice int) { e.First, e.Last = min(e.First, slice), max(e.Last, slice) }

	err := eachInDenominator(ctx, truth, truthProfile, sums.Options{}, func(at voxel.Index, inNumerator bool) {
		widen(&own, at[axis])
		if r.Counts[at[axis]].Denominator++; inNumerator {
			r.Counts[at[axis]].Numerator++
		}
	})
	if err != nil {
		return r, err
	} else if own == none {
		return r, errors.New("the truth holds none of the denominator")
	}
	err = eachInDenominator(ctx, prediction, p, o, func(at voxel.Index, _ bool) {
		if slice := mapping.Apply(at)[axis]; slice >= 0 && slice < len(r.Counts) {
			widen(&model, slice)
		}
	})
	if r.Extent = model; model == none {
		r.Extent = own
	}
	return r, err
}

// eachInDenominator visits, one call at a time, the voxels whose most likely class is in the denominator.
func eachInDenominator(ctx context.Context, source voxel.Source, p profile.Profile, o sums.Options, visit func(at voxel.Index, inNumerator bool)) error {
	var mu sync.Mutex
	o.Binarize, o.Temperature = true, 0 // a temperature never changes which class is most likely
	return sums.Scan(ctx, source, p, o, func(block sums.Probabilities) error {
		mu.Lock()
		defer mu.Unlock()
		for i, x := range block.X {
			if x > 0.5 {
				visit(voxel.Index{block.Column + i%block.Columns, block.Row + i/block.Columns, block.Slice}, block.Y[i] > 0.5)
			}
		}
		return nil
	})
}

// sliceAxis guesses along which of a grid's axes the scanner stacked its images: the one
// whose spacing differs from that of the other two, or else the one from foot to head.
func sliceAxis(grid voxel.Grid) int {
	p := grid.Placement
	if p == nil {
		return 2
	}
	steps, upwards := [3]voxel.Vector{p.ColumnStep, p.RowStep, p.SliceStep}, 2
	for axis, step := range steps {
		a, b := steps[(axis+1)%3].Length(), steps[(axis+2)%3].Length()
		if voxel.Agree(a, b) && !voxel.Agree(a, step.Length()) {
			return axis
		} else if step.MainAxis() == 2 {
			upwards = axis
		}
	}
	return upwards
}

// measure simulates an expert who agrees with the labels, and confirms each
// slice that is asked for.
func (r Reference) measure(l Lattice) (asked []int, e Estimate) {
	confirmed := map[int]Count{}
	for {
		if asked = l.Asked(r.Extent, nil, confirmed); len(asked) == len(confirmed) {
			return asked, l.Estimate(confirmed)
		}
		for _, slice := range asked {
			confirmed[slice] = r.Counts[slice]
		}
	}
}

// Simulation says how well sampling does on a cohort, before any halving. Each figure is over all cases and starts.
type Simulation struct {
	Cases int `json:"cases"`
	// SlicesShown is the mean number of slices to confirm, and SlicesInExtent the mean extent.
	SlicesShown    float64 `json:"slices_shown"`
	SlicesInExtent float64 `json:"slices_in_extent"`
	// RMSE is the error against the ratio that all slices give, and Coverage how often the interval holds that ratio.
	RMSE          float64 `json:"rmse"`
	Coverage      float64 `json:"coverage"`
	WrongSideRate float64 `json:"wrong_side_rate"`
	// TooCloseRate is how often the interval holds a threshold, so that more slices are offered.
	TooCloseRate float64 `json:"too_close_rate"`
}

// Simulate measures each of one or more cases from evenly spaced starts, with about perExtent slices within its extent.
func Simulate(cases []Reference, perExtent int, thresholds []float64) Simulation {
	var shown, inExtent, squares, covered, wrong, tooClose float64
	for _, r := range cases {
		var y, x int64
		for _, count := range r.Counts {
			y, x = y+count.Numerator, x+count.Denominator
		}
		truth := float64(y) / float64(x)
		for i := range simulatedStarts {
			asked, e := r.measure(NewLattice(len(r.Counts), r.Extent, perExtent, (float64(i)+0.5)/simulatedStarts))
			shown += float64(len(asked))
			inExtent += float64(r.Extent.Last - r.Extent.First + 1)
			squares += (e.Ratio - truth) * (e.Ratio - truth)
			if math.Abs(e.Ratio-truth) <= e.HalfWidth {
				covered++
			}
			if decision.Band(e.Ratio, thresholds) != decision.Band(truth, thresholds) {
				wrong++
			}
			if e.TooClose(thresholds) {
				tooClose++
			}
		}
	}
	n := float64(len(cases) * simulatedStarts)
	return Simulation{
		Cases: len(cases), SlicesShown: shown / n, SlicesInExtent: inExtent / n,
		RMSE: math.Sqrt(squares / n), Coverage: covered / n, WrongSideRate: wrong / n, TooCloseRate: tooClose / n,
	}
}
