package dicom

import (
	"cmp"
	"math"
)

// Group returns a frame's item of a functional group: its own if it has one,
// and otherwise the shared one (PS3.3 §C.7.6.16). The frame may be nil.
func (d *DataSet) Group(frame *DataSet, group Tag) *DataSet {
	return cmp.Or(frame.Item(group), d.Item(SharedFunctionalGroupsSequence).Item(group))
}

// Rescale returns the slope and intercept that turn stored values into the
// modality's (PS3.3 §C.11.1), or 1 and 0 where they are not stated.
func (d *DataSet) Rescale() (slope, intercept float64, err error) {
	slope, hasSlope := d.Float(RescaleSlope)
	intercept, hasIntercept := d.Float(RescaleIntercept)
	if !hasSlope && d.String(RescaleSlope) != "" || !hasIntercept && d.String(RescaleIntercept) != "" {
		return 0, 0, malformed("its rescale slope or intercept is not a number")
	}
	return cmp.Or(slope, 1), intercept, nil
}

// IsOrientation reports whether direction cosines are two unit vectors at right
// angles, allowing for writers that round them to two places.
func IsOrientation(cosines []float64) bool {
	if len(cosines) != 6 {
		return false
	}
	var across, down, between float64
	for i, a := range cosines[:3] {
		b := cosines[3+i]
		across, down, between = across+a*a, down+b*b, between+a*b
	}
	const slack = 0.02
	return max(math.Abs(across-1), math.Abs(down-1), math.Abs(between)) <= slack
}
