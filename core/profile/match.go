package profile

import (
	"slices"
	"strings"
	"unicode"

	"carepacs/core/study"
	"carepacs/core/voxel"
)

// match gives each of a file's segments to at most one target: by its code, and
// failing that by its label. It returns the segments' indices for each target.
func match(targets []Tissue, described []voxel.Segment) [][]int {
	members := make([][]int, len(targets))
	for i, d := range described {
		if d.Background {
			continue
		}
		var coded []int
		for t, target := range targets {
			if slices.ContainsFunc(target.Codes, func(c study.Code) bool { return sameCode(c, d.Type) }) {
				coded = append(coded, t)
			}
		}
		chosen := byLabel(targets, d.Label)
		if chosen < 0 {
			chosen = byAliases(targets, d.Aliases)
		}
		if len(coded) == 1 {
			chosen = coded[0]
		}
		if chosen >= 0 {
			members[chosen] = append(members[chosen], i)
		}
	}
	return members
}

func sameCode(a, b study.Code) bool {
	return a.Value == b.Value && scheme(a.Scheme) == scheme(b.Scheme)
}

// scheme gives one name to the designators of old SNOMED codes (PS3.16 §8).
func scheme(designator string) string {
	designator = strings.ToUpper(designator)
	if designator == "SNM3" || designator == "99SDM" {
		return "SRT"
	}
	return designator
}

// byLabel returns the target that a label names, or -1. If the whole label
// names none, it tries again without any side, number or kind of map, as in
// "Left kidney", "Tumor 2" or "Necrosis probability map".
func byLabel(targets []Tissue, label string) int {
	bare := slices.DeleteFunc(words(label), func(word string) bool {
		return slices.Contains([]string{"left", "right", "probability", "prob", "map", "mask"}, word) ||
			strings.TrimFunc(word, unicode.IsDigit) == ""
	})
	for _, key := range []string{fold(label), fold(strings.Join(bare, ""))} {
		same := func(name string) bool { return key != "" && fold(name) == key }
		for t, target := range targets {
			if same(target.Name) || slices.ContainsFunc(target.Labels, same) {
				return t
			}
		}
	}
	return -1
}

// byAliases returns the one target that any of the aliases name, or -1.
func byAliases(targets []Tissue, aliases []string) int {
	chosen := -1
	for _, alias := range aliases {
		if t := byLabel(targets, alias); t >= 0 {
			if chosen >= 0 && chosen != t {
				return -1
			}
			chosen = t
		}
	}
	return chosen
}

func words(label string) []string {
	return strings.FieldsFunc(strings.ToLower(label), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// fold normalises a label's letter case, spacing, punctuation and British
// spelling.
func fold(label string) string {
	key := strings.Join(words(label), "")
	return strings.ReplaceAll(strings.ReplaceAll(key, "tumour", "tumor"), "oedema", "edema")
}
