package sampling

import (
	"slices"
	"strings"

	"carepacs/core/profile"
)

// A Class is a tissue that the expert paints. A voxel has one class at most.
type Class struct {
	Name        string `json:"name"`
	Numerator   bool   `json:"numerator"`
	Denominator bool   `json:"denominator"`
}

// Classes has a class for each of a profile's segments, in the same order. In a
// slice, the label 0 is the background and the label i+1 is class i.
type Classes []Class

// ClassesOf gives each segment its class. Where the segments are nested regions,
// a region's class is the part of it that lies outside the next one.
func ClassesOf(p profile.Profile) (classes Classes) {
	for i, segment := range p.Segments {
		name, within := segment.Name, p.Segments[i:i+1]
		if p.Regions {
			name, within = shellName(p.Segments[i:]), p.Segments[:i+1]
		}
		numerator := counts(p.Numerator, within)
		classes = append(classes, Class{Name: name, Numerator: numerator, Denominator: numerator || counts(p.Denominator, within)})
	}
	return classes
}

// counts reports whether a voxel that lies within just these segments is part of a region.
func counts(region profile.Region, within []profile.Segment) bool {
	sum := 0
	for _, segment := range within {
		if slices.Contains(region.Add, segment.Name) {
			sum++
		}
		if slices.Contains(region.Subtract, segment.Name) {
			sum--
		}
	}
	return sum > 0
}

// shellName names the part of the first region that lies outside the second.
func shellName(regions []profile.Segment) string {
	if len(regions) == 1 {
		return regions[0].Name
	}
	outer, inner := regions[0], regions[1]
	parts := slices.DeleteFunc(slices.Clone(outer.Parts), func(part string) bool { return slices.Contains(inner.Parts, part) })
	if len(parts) == 0 || len(inner.Parts) == 0 {
		return outer.Name + " without " + inner.Name
	}
	return strings.Join(parts, " or ")
}

// MostLikely returns the label for a voxel's probabilities, one for each segment.
// The background wins a tie. Between masks that overlap, the numerator wins.
func (classes Classes) MostLikely(probabilities []float32, nested bool) (label byte) {
	if nested {
		for i, p := range probabilities {
			if p > 0.5 {
				label = byte(i + 1)
			}
		}
		return label
	}
	best := float32(1)
	for _, p := range probabilities {
		best -= p
	}
	for i, p := range probabilities {
		if p > best || p == best && label > 0 && classes[i].Numerator && !classes[label-1].Numerator {
			best, label = p, byte(i+1)
		}
	}
	return label
}
