package sums

import (
	"errors"
	"fmt"
	"slices"

	"carepacs/core/voxel"
)

// validate checks a finished pass for signs that the plan misread the file. It
// returns an error if the numbers would be wrong, and adds a warning if they
// may be.
func (r *reading) validate() error {
	pl := r.plan
	if pl.labels != nil {
		return pl.checkExclusive(&r.seen)
	}
	if pl.logits && len(pl.layers) > 0 && !r.seen.unbounded {
		return errors.New("all its values lie in [0, 1], so they are probabilities and not logits; leave out --logits")
	}
	if pl.classes {
		if err := r.validateClasses(); err != nil {
			return err
		}
	}
	t := r.tallies[0]
	if pl.binding.Overlapping && t[sumY] >= 1 && t[sumOutside] > t[sumY]/2 {
		return fmt.Errorf("most of its numerator lies outside its denominator, so it does not hold the nested regions of the profile %s; check the channels' order, or choose a profile without regions", pl.profile.Name)
	}
	return r.validateScale()
}

// validateScale checks integer values that were read as fractions.
func (r *reading) validateScale() error {
	// A file for one segment may keep that segment's label value, or be a whole
	// label map. Label values are small.
	const smallLabel = 16
	switch pl := r.plan; {
	case slices.Contains(pl.byteMaps, true):
		for c, layer := range pl.layers {
			low, high := r.seen.lowestByte[c], r.seen.highestByte[c]
			if pl.byteMaps[layer] && pl.header.Layout != voxel.Channels && (low == high && high <= smallLabel || r.seen.largest <= smallLabel/2) {
				return fmt.Errorf("a segment's bytes go no higher than %.0f, so they may be labels or very faint probabilities; write a mask as 0 and 1, or probabilities as floats", high)
			}
		}
		r.warnf(voxel.WarnBytes, r.seen.largest)
	case r.onlyOnes():
		r.warnf(voxel.WarnOnlyOnes, r.seen.largestOf)
	case r.mask() && r.seen.largest > 1:
		r.warnf(voxel.WarnOnlyMask)
	}
	return nil
}

// validateClasses checks that the channels' sums fit the way that the plan read
// them.
func (r *reading) validateClasses() error {
	pl, seen := r.plan, &r.seen
	count, name := len(pl.layers), pl.profile.Name
	everywhere := seen.whole == pl.header.Grid.Voxels()
	switch {
	case pl.binding.Overlapping && everywhere && !r.mask():
		return fmt.Errorf("its channels add up to 1 in every voxel, so they are exclusive classes, but the profile %s expects regions; choose a profile without regions", name)
	case pl.binding.Overlapping:
	case pl.trial && !everywhere && r.mask():
		return errNoBackground // one-hot masks, with nothing where the background is
	case pl.trial && !everywhere, pl.background < 0 && r.padded():
		return fmt.Errorf("its %d channels add up to 1 in some voxels and to 0 in the rest, so channel 0 may or may not be the background; write all the channels of the profile %s, background first", count, name)
	case pl.trial:
		r.warnf("the %d channels add up to 1, so channel 0 was read as the background", count)
	case count >= 3 && r.nested() && (pl.background < 0 || pl.header.Format == voxel.FormatNPZ):
		return fmt.Errorf("its channels lie within each other, as a region model's do, but the profile %s would add them up; use a profile with regions: true", name)
	case pl.background < 0 && everywhere && !r.startsAtZero():
		return fmt.Errorf("its %d channels add up to 1 in every voxel, so one is the background, and too few are left for the profile %s; choose the profile that fits the model", count, name)
	case pl.background < 0 && !r.startsAtZero():
		r.warnf("the %d channels were read as segments, with no background among them", count)
	}
	return nil
}

// startsAtZero reports whether the profile itself puts a segment in channel 0.
func (r *reading) startsAtZero() bool {
	for _, s := range r.plan.profile.Segments {
		if s.Channel != nil && *s.Channel == 0 {
			return true
		}
	}
	return false
}

// padded reports whether the file looks like a softmax that was padded with
// zeros: its probabilities add up to 1 wherever they are not all 0, and nearly
// all their mass is in channel 0.
func (r *reading) padded() bool {
	seen, masses := &r.seen, r.masses[:len(r.plan.layers)]
	return seen.short+seen.over == 0 && seen.whole < r.plan.header.Grid.Voxels() && !r.mask() && !r.startsAtZero() &&
		masses[0] > 0.9*total(masses)
}

// nested reports whether some channel lies mostly where the channels add up to
// over 1. Separate sigmoids for exclusive tissues do that only along their
// borders.
func (r *reading) nested() bool {
	count := len(r.plan.layers)
	overlapped := 0.0
	for c := range count {
		overlapped = max(overlapped, r.masses[count+c]/max(r.masses[c], 0.5))
	}
	return overlapped > 0.75
}

func (r *reading) warnf(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}
