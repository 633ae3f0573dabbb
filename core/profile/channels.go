package profile

import (
	"fmt"
	"slices"

	"carepacs/core/voxel"
)

func (p finder) findChannels(h *voxel.Header) (Binding, error) {
	mismatch := ""
	if p.checked {
		h, mismatch = nameChannels(h)
	}
	if slices.ContainsFunc(h.Layers, func(l voxel.Segment) bool { return l.Label != "" }) {
		return p.findNamedChannels(h)
	}
	b, err := p.findByPosition(h)
	if mismatch != "" {
		b.Doubts = []Doubt{{Sentence: mismatch}}
	}
	return b, err
}

func (p finder) findNamedChannels(h *voxel.Header) (Binding, error) {
	if h.Regions && !p.Regions {
		return Binding{}, fmt.Errorf("dataset.json says that its channels are overlapping regions, which the profile %s would add up; use a profile with regions: true", p.Name)
	}
	named, err := p.findDescribed(h.Layers, "channel")
	if err != nil {
		return named, err
	}
	if p.complete(named.Members) && named.Overlapping == h.Regions {
		byPosition, err := p.findByPosition(h)
		if byPosition.WithBackground != nil && named.Background >= 0 {
			byPosition = *byPosition.WithBackground
		}
		named.Renumbered = err != nil || !slices.EqualFunc(named.Members, byPosition.Members, slices.Equal)
		return named, p.checkUnused(h, named)
	}
	if p.Regions && !h.Regions {
		return Binding{}, fmt.Errorf("its channels are exclusive classes, but the profile %s expects regions; use a profile without regions", p.Name)
	}

	// Some names are unknown. Use the channels' positions instead, unless a known
	// name contradicts them.
	b, err := p.findByPosition(h)
	if err != nil {
		return b, err
	}
	if p.checked && b.WithBackground != nil && h.Layers[0].Background {
		b = *b.WithBackground
	}
	for i, members := range named.Members {
		if len(members) > 0 && !slices.Equal(members, b.Members[i]) {
			return b, fmt.Errorf("channel %d is named %q, which is not where the profile %s expects it, and other names are unknown; choose the model's profile, or add its names to the profile's labels",
				members[0], h.Layers[members[0]].Label, p.Name)
		}
		for _, c := range b.Members[i] {
			if name := h.Layers[c].Label; len(members) == 0 && !isPlaceholder(name) {
				b.Doubts = append(b.Doubts, Doubt{Sentence: fmt.Sprintf(
					"dataset.json calls channel %d %q, which the profile %s does not know; by its position it was taken for %s: if that is right, add the name to that segment's labels",
					c, name, p.Name, p.Segments[i].Name)})
			}
		}
	}
	b.WithBackground = nil
	b.Warnings = append(b.Warnings, "the profile does not know every channel's name, so the channels were taken by position")
	return b, nil
}

// checkUnused refuses a named channel that is neither a segment, the background nor another organ.
func (p Profile) checkUnused(h *voxel.Header, b Binding) error {
	known := append(slices.Concat(b.Members...), b.Others...)
	for i, layer := range h.Layers {
		if i != b.Background && !slices.Contains(known, i) && !p.IgnoreOtherLabels {
			return fmt.Errorf("the profile %s does not know channel %d, %q; add it to a segment's labels or to ignore, or set ignore_other_labels", p.Name, i, layer.Label)
		}
	}
	return nil
}

// findByPosition matches the profile's channel numbers to the file's channels,
// with or without a background in channel 0.
func (p Profile) findByPosition(h *voxel.Header) (Binding, error) {
	first, required, all := voxel.MaxLayers, 0, 0
	for _, s := range p.Segments {
		if s.Channel == nil {
			continue
		}
		first, all = min(first, *s.Channel), max(all, *s.Channel+1)
		if !s.Optional {
			required = max(required, *s.Channel+1)
		}
	}
	count := len(h.Layers)
	if all == 0 {
		return Binding{}, fmt.Errorf("it has %d channels, but the profile %s gives no segment a channel; add channel numbers to it", count, p.Name)
	}
	hasBackground := !p.Regions && first > 0
	fits := count >= required && (count <= all || p.IgnoreOtherLabels)
	// nnU-Net leaves out the background only for regions.
	fitsBare := hasBackground && h.Format != voxel.FormatNPZ && count >= required-1 && count < all

	whole := p.atPositions(count, 0)
	if hasBackground {
		whole.Background = 0
	}
	switch {
	case fitsBare:
		bare := p.atPositions(count, 1)
		if fits {
			bare.WithBackground = &whole
		}
		return bare, nil
	case fits:
		return whole, nil
	}
	return Binding{}, fmt.Errorf("it has %d channels, but the profile %s expects %d (%s); choose the profile that fits the model",
		count, p.Name, all, p.channelNames(hasBackground))
}

func (p Profile) atPositions(count, shift int) Binding {
	b := p.emptyBinding()
	for i, s := range p.Segments {
		if s.Channel != nil && *s.Channel >= shift && *s.Channel-shift < count {
			b.Members[i] = []int{*s.Channel - shift}
		}
	}
	return b
}

func (p Profile) channelNames(hasBackground bool) string {
	if hasBackground {
		return "background, " + p.segmentNames()
	}
	return p.segmentNames()
}
