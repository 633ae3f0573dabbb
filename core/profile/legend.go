package profile

import (
	"fmt"
	"slices"
	"strings"

	"carepacs/core/voxel"
)

// Legends returns those of a file's legends that name anything.
func Legends(h *voxel.Header) []voxel.Legend {
	legends := slices.Clone(h.Legends)
	if h.Layout == voxel.Volume && len(h.Labels) > 0 {
		own := voxel.Legend{Source: "dataset.json"}
		for _, label := range h.Labels {
			own.Entries = append(own.Entries, voxel.LegendEntry{Name: label.Label, Values: []int{label.Number}})
		}
		legends = append(legends, own)
	}
	return slices.DeleteFunc(legends, func(l voxel.Legend) bool {
		return !l.Regions && !slices.ContainsFunc(l.Entries, func(e voxel.LegendEntry) bool { return !isBackground(e) && !isPlaceholder(e.Name) })
	})
}

func isBackground(e voxel.LegendEntry) bool {
	return len(e.Values) == 0 || slices.Max(e.Values) <= 0 || fold(e.Name) == "background"
}

// findLabels binds a label map: by its legend if it has one, and else by the profile's values.
func (p Profile) findLabels(legends []voxel.Legend) Binding {
	b := p.emptyBinding()
	b.Labelled = true
	for i, s := range p.Segments {
		b.Members[i] = slices.Clone(s.Values)
	}
	if len(legends) == 0 {
		return b
	}
	byFirst := p.applyLegend(b, legends[0])
	for _, l := range legends[1:] {
		if !slices.EqualFunc(byFirst.Members, p.applyLegend(b, l).Members, slices.Equal) {
			byFirst.Doubts = append(byFirst.Doubts, Doubt{Sentence: fmt.Sprintf("%s and %s name the labels differently, and the first was followed: move %[2]s away if it is not this file's",
				legends[0].Source, l.Source)})
		}
	}
	return byFirst
}

// applyLegend checks the binding by the profile's values against a legend, and
// follows the legend where they differ.
func (p Profile) applyLegend(b Binding, l voxel.Legend) Binding {
	named, unknown := p.readLegend(l)
	accounted := slices.Concat(named...)
	var placeholders, listedValues []int
	for _, e := range l.Entries {
		listedValues = append(listedValues, e.Values...)
	}
	for _, e := range unknown {
		d := voxel.Segment{Label: e.Name}
		if isPlaceholder(e.Name) && !l.Regions {
			placeholders = append(placeholders, e.Values...)
		} else if doubt, unclear := p.doubtLeftOut(d, "label "+numbers(e.Values)+" in "+l.Source); unclear && !p.excluded(d) {
			doubt.Members = e.Values
			doubt.Sentence = strings.Replace(doubt.Sentence, ", and was left out", "", 1)
			if len(e.Values) > 1 {
				doubt.IfOutside, doubt.Sentence = false, fmt.Sprintf("%s calls the labels %s %q, a region that the profile %s does not know: list it under groups in the profile, or use the model's profile",
					l.Source, numbers(e.Values), e.Name, p.Name)
			}
			b.Doubts = append(b.Doubts, doubt)
		} else {
			b.Others, accounted = append(b.Others, e.Values...), append(accounted, e.Values...)
		}
	}

	agree := true
	for i, values := range b.Members {
		for _, v := range accounted {
			agree = agree && slices.Contains(values, v) == slices.Contains(named[i], v)
		}
	}
	own := slices.Concat(b.Members...)
	if !agree {
		b.Renumbered, b.Members = true, named
		b.Warnings = append(b.Warnings, fmt.Sprintf("the labels were taken from %s (%s), which numbers them otherwise than the profile %s",
			l.Source, p.describeMembers(named), p.Name))
		for _, v := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(own, placeholders)))) {
			if !slices.Contains(accounted, v) && (!slices.Contains(listedValues, v) || slices.Contains(placeholders, v)) {
				b.Doubts = append(b.Doubts, Doubt{Members: []int{v}, Sentence: fmt.Sprintf(
					"it holds label %d, which %s does not name, so that was left out: if the labels have been converted, move %[2]s away", v, l.Source)})
			}
		}
	} else if p.complete(named) {
		// Drop a value that the legend gives another name, such as 4 for a
		// resection cavity. It is not the segment that has that number in the
		// profile.
		b.Members = slices.Clone(b.Members)
		for i, values := range b.Members {
			b.Members[i] = slices.DeleteFunc(slices.Clone(values), func(v int) bool {
				return slices.Contains(listedValues, v) && !slices.Contains(named[i], v) && !slices.Contains(placeholders, v)
			})
		}
	}
	for _, doubt := range b.Doubts {
		b.Others = append(b.Others, doubt.Members...)
	}
	return b
}

// readLegend gives the values that a legend has for each of the profile's
// segments, and the entries that mean nothing to the profile.
func (p Profile) readLegend(l voxel.Legend) (named [][]int, unknown []voxel.LegendEntry) {
	// meanings has the tissues that each known entry stands for.
	var known []voxel.LegendEntry
	var meanings [][]string
	named = make([][]int, len(p.Segments))
	for _, e := range l.Entries {
		if isBackground(e) {
			continue
		}
		segment, group, tissue := byLabel(p.targets(), e.Name), byLabel(p.groupTargets(), e.Name), byLabel(p.Tissues, e.Name)
		var meaning []string
		switch {
		case listed(p.Ignore, e.Name):
		case p.Regions && tissue >= 0 && (!l.Regions || segment < 0):
			meaning = []string{p.Tissues[tissue].Name}
		case p.Regions && segment >= 0:
			if meaning = p.Segments[segment].Parts; len(meaning) == 0 {
				named[segment] = append(named[segment], e.Values...)
				continue
			}
		case group >= 0 && (segment < 0 || len(e.Values) > 1 && l.Regions):
			meaning = p.Groups[group].Parts
		case segment >= 0:
			meaning = []string{p.Segments[segment].Name}
		}
		if meaning == nil {
			unknown = append(unknown, e)
		} else {
			known, meanings = append(known, e), append(meanings, meaning)
		}
	}

	for _, e := range known {
		for _, v := range e.Values {
			possible := tissuesOf(v, known, meanings)
			if !p.assign(named, v, possible) && !slices.ContainsFunc(unknown, func(u voxel.LegendEntry) bool { return u.Name == e.Name }) {
				unknown = append(unknown, e)
			}
		}
	}
	return named, unknown
}

// tissuesOf lists what a label value can be: a tissue of every entry that holds
// the value, and of no narrower entry that does not. So a value in "tumour core"
// and not in "enhancing tumour" is necrosis.
func tissuesOf(value int, entries []voxel.LegendEntry, meanings [][]string) []string {
	possible := slices.Concat(meanings...)
	for i, e := range entries {
		if slices.Contains(e.Values, value) {
			possible = slices.DeleteFunc(possible, func(tissue string) bool { return !slices.Contains(meanings[i], tissue) })
		}
	}
	widest := slices.Compact(slices.Sorted(slices.Values(possible)))
	possible = slices.Clone(widest)
	for i, e := range entries {
		if !slices.Contains(e.Values, value) && !subset(widest, meanings[i]) {
			possible = slices.DeleteFunc(possible, func(tissue string) bool { return slices.Contains(meanings[i], tissue) })
		}
	}
	return possible
}

// assign adds a value to the segments that hold it. It reports false if that depends on which of the possible tissues it is.
func (p Profile) assign(named [][]int, value int, possible []string) bool {
	var holders []int
	for i, s := range p.Segments {
		parts := s.Parts
		if !p.Regions {
			parts = []string{s.Name}
		}
		if subset(possible, parts) {
			holders = append(holders, i)
		} else if slices.ContainsFunc(possible, func(tissue string) bool { return slices.Contains(parts, tissue) }) {
			return false
		}
	}
	for _, i := range holders {
		if at, there := slices.BinarySearch(named[i], value); !there {
			named[i] = slices.Insert(named[i], at, value)
		}
	}
	return len(possible) > 0
}

// describeMembers formats a binding, as in "necrosis 2, oedema 1, enhancing 3".
func (p Profile) describeMembers(members [][]int) string {
	var parts []string
	for i, s := range p.Segments {
		if len(members[i]) > 0 {
			parts = append(parts, s.Name+" "+numbers(members[i]))
		}
	}
	return strings.Join(parts, ", ")
}

func numbers(values []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", "+")
}

// nameChannels returns the header with its channels named by a legend, unless
// they have names already. mismatch is a sentence that is set if the legend has
// a different number of channels.
func nameChannels(h *voxel.Header) (named *voxel.Header, mismatch string) {
	legends := Legends(h)
	if len(legends) == 0 || slices.ContainsFunc(h.Layers, func(l voxel.Segment) bool { return l.Label != "" }) {
		return h, ""
	}
	l := legends[0]
	entries := l.Entries
	if len(entries) == len(h.Layers)+1 && isBackground(entries[0]) {
		entries = entries[1:]
	}
	if len(entries) != len(h.Layers) {
		return h, fmt.Sprintf("it has %d channels, but %s names %d, so they were taken by position: use the model's own dataset.json and calibration",
			len(h.Layers), l.Source, len(l.Entries))
	}
	copied := *h
	copied.Regions, copied.Layers = l.Regions, slices.Clone(h.Layers)
	for i, e := range entries {
		copied.Layers[i].Label, copied.Layers[i].Background = e.Name, isBackground(e)
	}
	return &copied, ""
}
