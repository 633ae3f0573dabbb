package inspect

import (
	"context"
	"errors"
	"math"
	"math/big"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A survey summarises the stored values of a block, or of a file.
type survey struct {
	lowest, lowestPositive, highest float64
	// fractional is set by a value between 0 and 1.
	fractional bool
	invalid    int64
	// labels counts the voxels of each value. It is nil once there is a value
	// that no label could have, or if labels were not asked for.
	labels map[int]int64
}

// A census is the survey of a whole file.
type census struct {
	survey
	// sums are kept exactly, so that the order of the blocks cannot matter.
	sums []big.Float
	// maximum is the file's stated value for probability 1, if any.
	maximum float64
	// bytes is set where the values are unscaled bytes.
	bytes bool
}

// exactBits spans every float64.
const exactBits = 2200

func newSurvey(h *voxel.Header) survey {
	s := survey{lowestPositive: math.Inf(1)}
	if h.Layout == voxel.Volume || h.Layout == voxel.DescribedLabels {
		s.labels = map[int]int64{}
	}
	return s
}

func takeCensus(ctx context.Context, src voxel.Source) (*census, error) {
	h := src.Header()
	c := &census{survey: newSurvey(h), sums: make([]big.Float, len(h.Layers))}
	var mu sync.Mutex
	err := voxel.ScanLayers(ctx, src, func(layer int, b voxel.Block) error {
		s, plane := newSurvey(h), &b.Planes[0]
		sum := s.note(plane, b.Voxels())
		if plane.Maximum > 0 && s.highest > float64(plane.Maximum) {
			return voxel.OverMaximum(s.highest, plane.Maximum)
		}
		if !(math.Abs(sum) < 1e250) {
			return errors.New("its values are too large to add up, so its data type or byte order is wrong; export it again")
		}
		mu.Lock()
		defer mu.Unlock()
		c.merge(s)
		if h.Layout == voxel.Volume && len(c.labels) > voxel.MaxLayers {
			c.labels = nil // an image
		}
		c.sums[layer].SetPrec(exactBits).Add(&c.sums[layer], big.NewFloat(sum))
		c.maximum = max(c.maximum, float64(plane.Maximum))
		c.bytes = c.bytes || plane.Encoding == voxel.Uint8 && plane.Maximum == 0
		return nil
	})
	return c, err
}

// note adds a plane to the survey, and returns the sum of its finite values.
func (s *survey) note(plane *voxel.Plane, voxels int) (sum float64) {
	// Equal values come in runs, and each run is looked at once.
	value, run, zeros := 0.0, int64(0), int64(voxels)
	endRun := func() {
		if math.IsNaN(value) {
			s.invalid += run
			return
		}
		s.lowest, s.highest = min(s.lowest, value), max(s.highest, value)
		if value > 0 {
			s.lowestPositive = min(s.lowestPositive, value)
		}
		s.fractional = s.fractional || value > voxel.MaskTolerance && value < 1-voxel.MaskTolerance
		if !math.IsInf(value, 0) {
			sum += float64(value * float64(run))
		}
		if s.labels == nil {
			return
		}
		if label := math.Round(value); label >= 0 && label <= profile.MaxLabel && math.Abs(value-label) <= voxel.ValueTolerance {
			s.labels[int(label)] += run
		} else {
			s.labels = nil
		}
	}
	for _, v := range plane.NonZero(voxels) {
		if v != value {
			endRun()
			value, run = v, 0
		}
		run, zeros = run+1, zeros-1
	}
	endRun()
	value, run = 0, zeros
	endRun()
	return sum
}

func (s *survey) merge(t survey) {
	s.lowest, s.highest = min(s.lowest, t.lowest), max(s.highest, t.highest)
	s.lowestPositive = min(s.lowestPositive, t.lowestPositive)
	s.fractional, s.invalid = s.fractional || t.fractional, s.invalid+t.invalid
	if s.labels == nil || t.labels == nil {
		s.labels = nil
		return
	}
	for label, count := range t.labels {
		s.labels[label] += count
	}
}

func (c *census) sum(layer int) float64 {
	sum, _ := c.sums[layer].Float64()
	return sum
}

func (c *census) total() (total float64) {
	for layer := range c.sums {
		total += c.sum(layer)
	}
	return total
}
