package seg

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

const (
	// sameSliceMM is how near two frames must be, along the normal, to be one slice.
	sameSliceMM = 0.01
	// jitterMM is the largest error in a gap whose ends are both rounded to 0.01
	// mm.
	jitterMM = 2 * sameSliceMM
	// agreement is the relative difference within which two spacings are the
	// same.
	agreement = 0.001
	// cosineTolerance is how near two direction cosines must be to be the same.
	cosineTolerance = 0.001
	maxSlices       = 1 << 20
)

// levelsOf groups heights into slices, and returns the lowest height of each in order.
func levelsOf(heights []float64, tolerance float64) []float64 {
	slices.Sort(heights)
	levels := heights[:1]
	for _, h := range heights[1:] {
		if h-levels[len(levels)-1] > tolerance*(1+1e-6) {
			levels = append(levels, h)
		}
	}
	return levels
}

// levelOf returns the index of the level that a height belongs to.
func levelOf(levels []float64, height float64) int {
	at, exact := slices.BinarySearch(levels, height)
	if exact {
		return at
	}
	return max(at-1, 0)
}

// fit returns each level's slice index. It returns nil unless every gap is a
// whole number of steps.
func fit(levels []float64, stepMM float64) []int32 {
	if stepMM == 0 || (levels[len(levels)-1]-levels[0])/stepMM > math.MaxInt32/2 {
		return nil
	}
	indices := make([]int32, len(levels))
	for i := 1; i < len(levels); i++ {
		gap := levels[i] - levels[i-1]
		steps := math.Round(gap / stepMM)
		if steps < 1 || math.Abs(gap-steps*stepMM) > min(max(jitterMM, stepMM/20)+agreement*gap, stepMM/4) {
			return nil
		}
		indices[i] = indices[i-1] + int32(steps)
	}
	return indices
}

// gapsOf measures the gaps between levels. The typical gap is the mean of those
// that are close to the smallest. The smallest alone would be biased low by
// rounding.
func gapsOf(levels []float64) (smallestMM, typicalMM, largestMM float64) {
	smallestMM = math.Inf(1)
	for i := 1; i < len(levels); i++ {
		smallestMM, largestMM = min(smallestMM, levels[i]-levels[i-1]), max(largestMM, levels[i]-levels[i-1])
	}
	var sum, count float64
	for i := 1; i < len(levels); i++ {
		if gap := levels[i] - levels[i-1]; gap < 1.25*smallestMM {
			sum, count = sum+gap, count+1
		}
	}
	return smallestMM, sum / count, largestMM
}

// isMultiple reports whether a gap is two or more whole steps.
func isMultiple(gapMM, stepMM float64) bool {
	indices := fit([]float64{0, gapMM}, stepMM)
	return indices != nil && indices[1] > 1
}

// near is [voxel.Agree] with room for the rounding of positions.
func near(a, b float64) bool { return math.Abs(a-b) <= min(jitterMM, b/20)+agreement*b }

// statedSpacing returns the slice spacing from the header alone, for when the
// positions cannot show it. It is 0 if unknown.
func (s *source) statedSpacing(m measures) float64 {
	if m.betweenSlices == 0 && m.thickness != 0 {
		s.warn("the slice spacing is not stated and positions cannot show it, so the slice thickness, %.6g mm, was used", m.thickness)
		return m.thickness
	}
	return m.betweenSlices
}

// sliceSpacing finds the distance between slice centres, and each level's slice.
// Empty frames are left out, so a gap may be any whole number of slices.
func (s *source) sliceSpacing(levels []float64, m measures) (spacingMM float64, indices []int32, err error) {
	if len(levels) == 1 {
		return s.statedSpacing(m), []int32{0}, nil
	}
	span := levels[len(levels)-1] - levels[0]
	smallest, typical, largest := gapsOf(levels)
	if indices = fit(levels, m.betweenSlices); indices != nil && near(span, m.betweenSlices*float64(indices[len(indices)-1])) {
		spacingMM = m.betweenSlices
		if isMultiple(typical, spacingMM) && !near(m.thickness, spacingMM) {
			s.warn("no two frames are neighbours: the stated slice spacing of %.6g mm was used, but the nearest are %.6g mm apart", spacingMM, smallest)
			s.markDoubtful(near(m.thickness, typical))
		}
	} else {
		// Two frames that nearly coincide would fit almost anything.
		if indices = fit(levels, typical); typical < min(cmp.Or(m.thickness, m.betweenSlices, largest)/20, 10*jitterMM) {
			indices = nil
		}
		// It may be that no two frames are neighbours. Then only the thickness can
		// show the step.
		if indices == nil {
			indices = fit(levels, m.thickness)
		}
		if indices == nil {
			return 0, nil, fmt.Errorf("its slices are unevenly spaced, the nearest being %.6g mm apart; resample the segmentation to even spacing", smallest)
		}
		spacingMM = span / float64(indices[len(indices)-1])
		s.warnOfInferred(spacingMM, typical, m)
	}
	if steps := widerRun(indices); steps > 0 {
		s.warn("many frames in a row are %d slices apart: if the slice spacing changes there, and they are not empty slices, the volumes are too small", steps)
		s.markDoubtful(true)
	}
	return spacingMM, indices, nil
}

func (s *source) warnOfInferred(spacingMM, nearestMM float64, m measures) {
	const inferred = "the slice spacing is not stated, and was inferred from the frames' positions as %.6g mm"
	switch {
	case m.betweenSlices != 0:
		s.warn("the stated slice spacing of %.6g mm does not fit the frames' positions, so their spacing of %.6g mm was used", m.betweenSlices, spacingMM)
		s.markDoubtful(true)
	case isMultiple(nearestMM, spacingMM):
		s.warn("the slice spacing is not stated and no two frames are neighbours, so the slice thickness, %.6g mm, was used", spacingMM)
		s.markDoubtful(true)
	case isMultiple(spacingMM, m.thickness):
		s.warn(inferred+", a multiple of the slice thickness of %.6g mm; if empty slices were left out, the volumes are too large", spacingMM, m.thickness)
		s.markDoubtful(true)
	case m.thickness != 0 && !near(spacingMM, m.thickness):
		s.warn(inferred+", which differs from the slice thickness of %.6g mm", spacingMM, m.thickness)
	default:
		s.warn(inferred, spacingMM)
	}
}

// widerRun looks for five or more equal gaps in a row that are wider than one
// slice. It returns that gap in slices, or 0. Tissue does not skip slices so
// regularly, but a series whose spacing doubles does.
func widerRun(indices []int32) int32 {
	const suspicious = 5
	var run, last int32
	for i := 1; i < len(indices); i++ {
		if gap := indices[i] - indices[i-1]; gap != last {
			run, last = 0, gap
		}
		if run++; run == suspicious && last > 1 {
			return last
		}
	}
	return 0
}
