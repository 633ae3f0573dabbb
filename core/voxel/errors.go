package voxel

import (
	"errors"
	"fmt"
)

// ErrRestart marks a visitor's error that does not mean the file is bad. The
// visitor is about to scan it again.
var ErrRestart = errors.New("the scan has to start again")

// Format strings for warnings about a file's values. Measuring and inspecting
// share them.
const (
	// WarnBytes takes the largest value.
	WarnBytes = "unscaled bytes, the largest of them %.0f, were read as probabilities from 0 to 255"
	// WarnOnlyOnes takes the stated maximum.
	WarnOnlyOnes = "the largest stored value is 1 but the stated maximum is %.0[1]f: if this is a mask, its volumes are %.0[1]f times too small"
	WarnOnlyMask = "it is stored as fractions but holds only a mask, so it says nothing of the model's uncertainty"
)

// UndescribedLabel returns the error for a label map's value that is not the
// number of any segment.
func UndescribedLabel(value float64) error {
	return fmt.Errorf("its pixels hold the value %.0f, for which it describes no segment; export it again", value)
}

// OverMaximum returns the error for a value above a plane's Maximum.
func OverMaximum(value float64, maximum int) error {
	return fmt.Errorf("it holds the value %.0f, over its stated maximum of %d; export it again", value, maximum)
}
