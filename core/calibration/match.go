package calibration

import (
	"fmt"
	"slices"

	"carepacs/core/profile"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// CheckProfile returns an error if the calibration was made for a different
// profile. Thresholds, titles and the spellings of labels may differ, since
// they change no volume.
func (c *Contents) CheckProfile(p profile.Profile) error {
	switch ours := c.Profile; {
	case ours.Name != p.Name:
		return fmt.Errorf("the calibration is for the profile %q, not %q", ours.Name, p.Name)
	case !sameRegion(ours.Numerator, p.Numerator) || !sameRegion(ours.Denominator, p.Denominator) ||
		ours.TumourSize != p.TumourSize || ours.Regions != p.Regions || !sameSegments(ours.Segments, p.Segments):
		return fmt.Errorf("the segments or regions of the profile %q have changed since the calibration was made", p.Name)
	}
	return nil
}

// CheckModel returns an error if the calibration was made for a different model
// or version. A name or version that either side lacks is not checked.
func (c *Contents) CheckModel(m voxel.Model) error {
	switch {
	case study.Differ(c.Model.Name, m.Name):
		return fmt.Errorf("the calibration is for the model %q, not %q", c.Model.Name, m.Name)
	case study.Differ(c.Model.Version, m.Version):
		return fmt.Errorf("the calibration is for version %q of the model, not %q", c.Model.Version, m.Version)
	}
	return nil
}

func sameRegion(a, b profile.Region) bool {
	return sameSet(a.Add, b.Add) && sameSet(a.Subtract, b.Subtract)
}

func sameSegments(ours, theirs []profile.Segment) bool {
	for _, a := range ours {
		if !slices.ContainsFunc(theirs, func(b profile.Segment) bool {
			sameChannel := a.Channel == b.Channel || a.Channel != nil && b.Channel != nil && *a.Channel == *b.Channel
			return a.Name == b.Name && sameChannel && sameSet(a.Values, b.Values)
		}) {
			return false
		}
	}
	return len(ours) == len(theirs)
}

func sameSet[T string | int](a, b []T) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}
