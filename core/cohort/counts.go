package cohort

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"carepacs/core/estimate"
	"carepacs/core/profile"
)

// Count is how many voxels have any of some label values.
type Count struct {
	Labels               []int
	Predicted, Reference float64
}

// FromCounts returns the case for the voxel counts of a model's and an expert's
// label maps. The counts may be of single labels, or of regions that overlap.
func FromCounts(name string, p profile.Profile, counts []Count, voxelMM3 float64) (Case, error) {
	counts, warning := matchByNesting(p, counts)
	if err := checkLabels(p, counts); err != nil {
		return Case{}, err
	}
	numerator, err := combine(p, p.Numerator, counts)
	if err != nil {
		return Case{}, err
	}
	denominator, err := combine(p, p.Denominator, counts)
	if err != nil {
		return Case{}, err
	}
	ml := func(voxels float64) float64 { return estimate.VolumeML(voxels, voxelMM3) }
	c := FromVolumes(name,
		Volumes{ml(numerator.Predicted), ml(denominator.Predicted)},
		Volumes{ml(numerator.Reference), ml(denominator.Reference)}, voxelMM3)
	if warning = cmp.Or(warning, outerShell(p, counts)); warning != "" {
		c.Warnings = []string{warning}
	}
	return c, nil
}

// matchByNesting relabels a region model's counts with the labels of a region
// profile, by how the regions nest. Such a model's regions are the same
// whatever its label numbers are. Matching by number could go wrong: nnU-Net's
// own conversion of BraTS swaps 1 and 2, which would yield the oedema.
func matchByNesting(p profile.Profile, counts []Count) (_ []Count, warning string) {
	if !p.Regions || len(counts) != len(p.Segments) || len(counts) < 2 {
		return counts, ""
	}
	nested := slices.SortedFunc(slices.Values(counts), func(a, b Count) int { return len(b.Labels) - len(a.Labels) })
	segments := slices.SortedFunc(slices.Values(p.Segments), func(a, b profile.Segment) int { return len(b.Values) - len(a.Values) })
	for i := 1; i < len(nested); i++ {
		if !strictlyWithin(nested[i].Labels, nested[i-1].Labels) || !strictlyWithin(segments[i].Values, segments[i-1].Values) {
			return counts, ""
		}
	}
	for i, s := range segments {
		if !within(nested[i].Labels, s.Values) && warning == "" {
			warning = fmt.Sprintf("the labels are not the profile's, so the regions were matched by how they nest, with %v as %s",
				nested[i].Labels, s.Name)
		}
		nested[i].Labels = s.Values
	}
	return nested, warning
}

// outerShell warns if the numerator includes a label that is only in the
// outermost of several regions. In a glioma that is the oedema, so it is a sign
// of swapped labels.
func outerShell(p profile.Profile, counts []Count) (warning string) {
	for i, outer := range counts {
		shell, inner := outer.Labels, slices.Delete(slices.Clone(counts), i, i+1)
		if len(inner) == 0 || slices.ContainsFunc(inner, func(c Count) bool { return !within(c.Labels, outer.Labels) }) {
			continue
		}
		for _, c := range inner {
			shell = slices.DeleteFunc(slices.Clone(shell), func(label int) bool { return slices.Contains(c.Labels, label) })
		}
		if len(shell) > 0 && !slices.ContainsFunc(shell, func(label int) bool { return !holds(p, p.Numerator, label) }) {
			return fmt.Sprintf("the profile %s takes label %v for part of %s, but only the outermost region holds it: "+
				"check that the model numbers its labels as the profile does", p.Name, shell, p.Numerator.Title)
		}
	}
	return ""
}

func within(inner, outer []int) bool {
	return !slices.ContainsFunc(inner, func(label int) bool { return !slices.Contains(outer, label) })
}

func strictlyWithin(inner, outer []int) bool { return len(inner) < len(outer) && within(inner, outer) }

// checkLabels applies to counts the same checks that a label map with those
// labels would get.
func checkLabels(p profile.Profile, counts []Count) error {
	known := []int{0}
	for _, s := range p.Segments {
		known = append(known, s.Values...)
		if !s.Optional && !slices.ContainsFunc(counts, func(c Count) bool { return len(common(c.Labels, s.Values)) > 0 }) {
			return fmt.Errorf("it counts no label of the segment %s, which is %v in the profile %s: choose the model's profile",
				s.Name, s.Values, p.Name)
		}
	}
	held := slices.DeleteFunc(slices.Clone(counts), func(c Count) bool { return c.Predicted+c.Reference == 0 })
	for _, c := range held {
		if !p.IgnoreOtherLabels && !within(c.Labels, known) {
			return fmt.Errorf("it counts the labels %v, which the profile %s does not all know: "+
				"choose the model's profile, or set ignore_other_labels in your own", c.Labels, p.Name)
		}
	}
	for _, exclusive := range p.ExclusiveValues {
		alone := map[int]bool{}
		for _, c := range held {
			if labels := common(c.Labels, exclusive); len(labels) == 1 {
				alone[labels[0]] = true
			}
		}
		if len(alone) > 1 {
			return fmt.Errorf("it counts each of the labels %v, but the profile %s allows only one, so one is another tissue: "+
				"write a profile that says which is which", slices.Sorted(maps.Keys(alone)), p.Name)
		}
	}
	return nil
}

func common(a, b []int) []int {
	return slices.DeleteFunc(slices.Clone(a), func(label int) bool { return !slices.Contains(b, label) })
}

// combine adds and subtracts counts so as to count exactly a region's labels.
// Each count is a linear equation in the labels' own counts, so this is Gaussian
// elimination: a row is a weight for each label, and then the two totals.
func combine(p profile.Profile, region profile.Region, counts []Count) (Count, error) {
	var labels []int
	for _, c := range counts {
		labels = append(labels, c.Labels...)
	}
	slices.Sort(labels)
	labels = slices.Compact(labels)
	n := len(labels)
	newRow := func(has func(label int) bool, totals ...float64) []float64 {
		row := make([]float64, n, n+2)
		for i, label := range labels {
			if has(label) {
				row[i] = 1
			}
		}
		return append(row, totals...)
	}
	pivot := func(row []float64) int {
		return slices.IndexFunc(row[:n], func(weight float64) bool { return math.Abs(weight) > 1e-9 })
	}
	var basis [][]float64
	reduce := func(row []float64) []float64 {
		for _, b := range basis {
			times := row[pivot(b)] / b[pivot(b)]
			for i := range row {
				row[i] -= times * b[i]
			}
		}
		return row
	}

	for _, c := range counts {
		row := reduce(newRow(func(label int) bool { return slices.Contains(c.Labels, label) }, c.Predicted, c.Reference))
		if pivot(row) >= 0 {
			basis = append(basis, row)
		}
	}
	rest := reduce(newRow(func(label int) bool { return holds(p, region, label) }, 0, 0))
	switch {
	case pivot(rest) >= 0:
		return Count{}, fmt.Errorf("its regions cannot be added or subtracted to give %s in the profile %s: choose the model's profile",
			region.Title, p.Name)
	case rest[n] > 0 || rest[n+1] > 0:
		return Count{}, fmt.Errorf("its counts give a negative volume of %s, so a region is larger than one that holds it: "+
			"evaluate the predictions again", region.Title)
	}
	return Count{Predicted: math.Abs(rest[n]), Reference: math.Abs(rest[n+1])}, nil
}

// holds reports whether a voxel with the label lies in the region.
func holds(p profile.Profile, region profile.Region, label int) bool {
	weight := 0
	for _, s := range p.Segments {
		if !slices.Contains(s.Values, label) {
			continue
		}
		if slices.Contains(region.Add, s.Name) {
			weight++
		}
		if slices.Contains(region.Subtract, s.Name) {
			weight--
		}
	}
	return weight > 0
}
