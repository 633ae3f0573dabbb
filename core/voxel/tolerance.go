package voxel

import "math"

const (
	// ValueTolerance is how far a value may lie from [0, 1] and still be a
	// probability, or from a whole number and still be a label.
	ValueTolerance = 1e-3
	// MaskTolerance is how far a mask's values may lie from 0 and 1, after a
	// header's scaling has rounded them.
	MaskTolerance = 1e-4
)

// Agree reports whether two spacings or voxel volumes are within 0.1%.
func Agree(a, b float64) bool {
	return math.Abs(a-b) <= 1e-3*max(math.Abs(a), math.Abs(b))
}
