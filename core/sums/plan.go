package sums

import (
	"slices"

	"carepacs/core/profile"
	"carepacs/core/voxel"
)

// A plan is one way to read a file: which layers, what their values stand for,
// and how they make up the profile's segments and regions. The layers that it
// reads are its columns.
type plan struct {
	header  *voxel.Header
	profile profile.Profile
	binding profile.Binding
	// variants are the options to sum under. They agree on Logits.
	variants []Options
	logits   bool

	layers []int
	// members are each segment's columns, unless the file holds labels.
	members [][]int
	// member is true for each column that belongs to a segment.
	member []bool
	// background is the background's column, or -1.
	background int
	// byteMaps marks the layers whose plain bytes run from 0 to 255.
	byteMaps []bool
	// classes is set where the columns are all the channels of one model, so that
	// their sum in each voxel can be checked.
	classes bool
	// trial is set while column 0 is assumed, but not known, to be the
	// background.
	trial bool

	labels  *labelTable
	regions [2]region

	// checked is set if the pass must collect [signs].
	checked bool
	// padding is set where equal logits count as empty.
	padding      bool
	containments []containment
	// exclusive lists the columns that should not overlap. If overlapShows is
	// set, their overlap can be computed from the sums.
	exclusive    []int
	isExclusive  []bool
	overlapShows bool
	// outlineStep is the step between the slices whose outline is counted, or 0.
	outlineStep int
}

// The regions, in the order in which every pair of them is kept.
const (
	numerator = iota
	denominator
)

// A region lists segments by their place in the profile.
type region struct{ add, subtract []int }

func newPlan(h *voxel.Header, p profile.Profile, b profile.Binding, variants []Options, byteMaps []bool) *plan {
	pl := &plan{header: h, profile: p, binding: b, variants: variants, byteMaps: byteMaps, background: -1}
	for r, named := range []profile.Region{numerator: p.Numerator, denominator: p.Denominator} {
		for _, name := range named.Add {
			pl.regions[r].add = append(pl.regions[r].add, p.Index(name))
		}
		for _, name := range named.Subtract {
			pl.regions[r].subtract = append(pl.regions[r].subtract, p.Index(name))
		}
	}
	if b.Labelled {
		pl.layers, pl.labels = []int{0}, newLabelTable(h, p, b)
	} else {
		pl.logits = variants[0].Logits
		pl.chooseLayers()
	}
	pl.isExclusive = make([]bool, len(pl.layers))
	if !variants[0].Unchecked {
		pl.checked, pl.padding = true, true
		pl.planChecks()
	}
	return pl
}

func (pl *plan) chooseLayers() {
	b, channels := pl.binding, pl.header.Layout == voxel.Channels
	compete := !b.Overlapping && (pl.logits || slices.ContainsFunc(pl.variants, Options.reshapes))
	spare := pl.profile.IgnoreOtherLabels && (b.Background >= 0 || b.Overlapping) && len(pl.header.Layers) > len(b.Members)+1
	pl.classes = channels && (compete || !spare)

	used := slices.Concat(b.Members...)
	for layer := range pl.header.Layers {
		isMember := slices.Contains(used, layer)
		if layer == b.Background {
			// A SEG may leave out its background's frames, so there it is inferred.
			if !channels && !pl.logits {
				continue
			}
			pl.background = len(pl.layers)
		} else if !isMember && !compete && !pl.classes {
			continue
		}
		pl.layers, pl.member = append(pl.layers, layer), append(pl.member, isMember)
	}
	pl.members = make([][]int, len(b.Members))
	for s, layers := range b.Members {
		for _, layer := range layers {
			pl.members[s] = append(pl.members[s], slices.Index(pl.layers, layer))
		}
	}
}

// full is the stored value that means probability 1 in a column's plane.
func (pl *plan) full(column int, p *voxel.Plane) float64 {
	switch {
	case p.Maximum > 0 && p.Encoding != voxel.Bits:
		return float64(p.Maximum)
	case p.Encoding == voxel.Uint8 && pl.byteMaps[pl.layers[column]]:
		return 255
	default:
		return 1
	}
}

// reshapes reports whether the options change probabilities.
func (o Options) reshapes() bool {
	return o.Binarize || o.Temperature != 0 && o.Temperature != 1
}
