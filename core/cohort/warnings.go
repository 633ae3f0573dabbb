package cohort

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/profile"
)

// warnings collects each distinct warning once, with the names of the cases
// that it applies to.
type warnings struct {
	// universal are the files' own warnings that every case has, and so need no names.
	universal []string

	order []string
	names map[string][]string
}

func sharedWarnings(cases []Case) []string {
	if len(cases) == 0 {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(cases[0].Warnings), func(warning string) bool {
		return slices.ContainsFunc(cases, func(c Case) bool { return !slices.Contains(c.Warnings, warning) })
	})
}

func (w *warnings) add(warning, name string) {
	if w.names == nil {
		w.names = map[string][]string{}
	}
	if w.names[warning] == nil {
		w.order = append(w.order, warning)
	}
	w.names[warning] = append(w.names[warning], name)
}

func (w *warnings) inspect(c *Case) {
	for _, warning := range c.Warnings {
		if !slices.Contains(w.universal, warning) {
			w.add(warning, c.Name)
		}
	}
	if c.Maps > 1 {
		w.add("repeated under one name, so only the first counts, except in an ensemble", c.Name)
	}
	if c.Mismatch != "" {
		const unaligned = "the grids of prediction and truth do not match, so the volumes are kept but ECE, Dice and IoU are left out " +
			"(if only the headers are wrong, use --align index)"
		name := c.Name
		if w.names[unaligned] == nil {
			name += " (" + c.Mismatch + ")"
		}
		w.add(unaligned, name)
	}
	if c.Scores != nil && c.Scores.BarelyOverlap() {
		w.add("prediction and truth barely overlap (check that they belong together; if the headers are wrong, use --align index)", c.Name)
	}
}

// repeats finds one case under two names, which would count twice.
func (w *warnings) repeats(cases []Case) {
	seen := map[[4]float64]string{}
	for i := range cases {
		c := &cases[i]
		volumes := [4]float64{c.NumeratorML, c.DenominatorML, c.TrueNumeratorML, c.TrueDenominatorML}
		if first, ok := seen[volumes]; ok {
			w.add("probably repeated, since all four volumes are another case's; a repeat weakens the guarantee", c.Name+" (as "+first+")")
		} else {
			seen[volumes] = c.Name
		}
	}
}

// swappedLabels finds a cohort in which the denominators agree and most
// numerators do not, as when one side numbers necrosis and oedema the other way.
func (w *warnings) swappedLabels(cases []Case) {
	var apart []string
	for i := range cases {
		c := &cases[i]
		if c.Scores != nil && !c.Scores.BarelyOverlap() && c.Scores.Numerator.Dice < 0.1 && c.TrueNumeratorML > 0 {
			apart = append(apart, c.Name)
		}
	}
	if 2*len(apart) > len(cases) {
		for _, name := range apart {
			w.add("the denominators overlap but the numerators barely do (check that predictions and truths both number their labels as the profile does)", name)
		}
	}
}

// mislabelled finds a cohort whose predictions and truths agree with each other,
// but not with the profile. A numerator such as necrosis, or a tumour in its
// organ, makes little of the denominator's outline. Volumes alone show less: there
// the sign is a numerator that is most of the denominator.
func (w *warnings) mislabelled(p profile.Profile, cases []Case) {
	const fewest = 3
	if len(p.Numerator.Subtract) > 0 && !p.Regions {
		return // such a numerator may well be a shell
	}
	var outlined, outside, large []string
	for i := range cases {
		c := &cases[i]
		if c.TruthOutline != nil {
			if outlined = append(outlined, c.Name); *c.TruthOutline > 0.5 {
				outside = append(outside, c.Name)
			}
		}
		if c.TrueRatio() > 0.5 {
			large = append(large, c.Name)
		}
	}
	names, sign := outside, "makes most of the denominator's outline"
	if len(outlined) == 0 {
		names, sign = large, "is most of the denominator"
	}
	if len(names) >= fewest && 3*len(names) > 2*cmp.Or(len(outlined), len(cases)) {
		for _, name := range names {
			w.add(fmt.Sprintf("the cohort looks mislabelled, since the numerator (%s) %s (check that no two labels are swapped in both predictions and truths, "+
				"as nnU-Net's BraTS conversion swaps 1 and 2; then use the model's profile, or put its dataset.json beside the files)", p.Numerator.Title, sign), name)
		}
	}
}

func (w *warnings) lines() []string {
	var lines []string
	for _, warning := range w.universal {
		lines = append(lines, "every case: "+warning)
	}
	for _, warning := range w.order {
		lines = append(lines, Warning(warning, w.names[warning]))
	}
	return lines
}

// Warning formats one line that gives a warning and the names of the cases that
// it applies to.
func Warning(what string, names []string) string {
	const listed = 100
	count, more := "1 case", ""
	if len(names) > 1 {
		count = fmt.Sprintf("%d cases", len(names))
	}
	if len(names) > listed {
		names, more = names[:listed], fmt.Sprintf(" and %d more", len(names)-listed)
	}
	return fmt.Sprintf("%s: %s: %s%s", count, what, strings.Join(names, ", "), more)
}
