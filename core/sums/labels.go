package sums

import (
	"fmt"
	"math"
	"slices"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A labelTable maps a label map's values to small indexes, called kinds. Kind 0
// is the background, and each value that a segment has, or that is in doubt, is
// a kind of its own.
type labelTable struct {
	kindOf []int32 // by value; unknownKind where it has none
	values []int   // by kind
	// belongs is 1 or 0, by segment and kind.
	belongs [][]float64
	// lenient treats unknown values as background.
	lenient bool
}

const unknownKind = -1

func newLabelTable(h *voxel.Header, p profile.Profile, b profile.Binding) *labelTable {
	t := &labelTable{kindOf: []int32{0}, values: []int{0}, lenient: p.IgnoreOtherLabels && h.Layout == voxel.Volume}
	set := func(value, kind int) {
		if value < 0 || value > profile.MaxLabel {
			return // no pixel can hold it
		}
		for len(t.kindOf) <= value {
			t.kindOf = append(t.kindOf, unknownKind)
		}
		t.kindOf[value] = int32(kind)
	}
	for _, label := range h.Labels {
		if h.Layout == voxel.DescribedLabels {
			set(label.Number, 0)
		}
	}
	for _, value := range b.Others {
		set(value, 0)
	}
	noted := slices.Concat(b.Members...)
	for _, doubt := range b.Doubts {
		noted = append(noted, doubt.Members...)
	}
	for _, value := range slices.Compact(slices.Sorted(slices.Values(noted))) {
		set(value, len(t.values))
		t.values = append(t.values, value)
	}
	for _, members := range b.Members {
		belongs := make([]float64, len(t.values))
		for kind, value := range t.values {
			if kind > 0 && slices.Contains(members, value) {
				belongs[kind] = 1
			}
		}
		t.belongs = append(t.belongs, belongs)
	}
	return t
}

// splitLabels turns the batch's label values into a mask for each segment.
func (k *kernel) splitLabels(n int) error {
	t := k.plan.labels
	for i, v := range k.columns[0][:n] {
		kind := int32(unknownKind)
		if value := int(v); float64(value) == v && uint(value) < uint(len(t.kindOf)) {
			kind = t.kindOf[value]
		}
		if kind == unknownKind {
			var err error
			if kind, err = k.oddLabel(v); err != nil {
				return err
			}
		}
		k.kinds[i], k.seen.kinds[kind] = kind, true
	}
	for s, belongs := range t.belongs {
		mask := k.segments[s][:n]
		for i, kind := range k.kinds[:n] {
			mask[i] = belongs[kind]
		}
	}
	return nil
}

// oddLabel deals with a value that is not exactly one in the table.
func (k *kernel) oddLabel(v float64) (int32, error) {
	t, value := k.plan.labels, math.Round(v)
	switch {
	case math.IsNaN(v):
		k.seen.invalid++
		return 0, nil
	case !(math.Abs(v-value) <= voxel.ValueTolerance):
		return 0, fmt.Errorf("it is one volume, so it was read as a label map, but it holds %.6g; give a probability map a channel for each segment, or name its segment with --segment NAME=FILE", v)
	case value >= 0 && value < float64(len(t.kindOf)) && t.kindOf[int(value)] != unknownKind:
		return t.kindOf[int(value)], nil
	case t.lenient:
		return 0, nil
	case k.plan.header.Layout == voxel.DescribedLabels:
		return 0, voxel.UndescribedLabel(value)
	}
	return 0, fmt.Errorf("it holds the label value %.0f, which the profile %s does not know; choose the model's profile, or set ignore_other_labels in your own",
		value, k.plan.profile.Name)
}

// checkExclusive refuses a label map that holds values which exclude each other.
func (pl *plan) checkExclusive(seen *findings) error {
	if pl.header.Layout != voxel.Volume || pl.binding.Renumbered {
		return nil // the numbers are the file's own
	}
	for _, set := range pl.profile.ExclusiveValues {
		var held []int
		for kind, value := range pl.labels.values {
			if seen.kinds[kind] && slices.Contains(set, value) && slices.Contains(slices.Concat(pl.binding.Members...), value) {
				held = append(held, value)
			}
		}
		if len(held) > 1 {
			return fmt.Errorf("it holds both label %d and label %d, but the profile %s allows only one of them, so one is another tissue; write a profile that says which is which",
				held[0], held[1], pl.profile.Name)
		}
	}
	return nil
}
