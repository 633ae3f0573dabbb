package profile

import (
	"fmt"
	"slices"
	"strings"

	"carepacs/core/study"
	"carepacs/core/voxel"
)

// A Doubt is something in a file that the profile does not account for. If it
// applies, the case goes to review.
type Doubt struct {
	// Members are the label values, or else the layers, that it concerns. It
	// applies only if they hold some voxels. A doubt without members always
	// applies.
	Members []int
	// IfOutside says that it applies only if they reach outside the denominator.
	IfOutside bool
	// Sentence names the segment, and the setting that would resolve the doubt.
	Sentence string
}

// excluded reports whether a segment is left out even if its code or label
// matches, because the profile ignores it or it lies in another organ.
func (p Profile) excluded(d voxel.Segment) bool {
	if d.Assigned || d.Background {
		return false
	}
	for _, text := range []string{d.Label, d.Type.Meaning, d.Region.Meaning} {
		if listed(p.Ignore, text) {
			return true
		}
	}
	labelOurs, labelOther := p.namesOrgans(d.Label)
	if labelOurs || p.isSite(d.Type) || p.isSite(d.Region) || !p.knowsItsOrgan() {
		return false
	}
	if d.Region != (study.Code{}) {
		if ours, other := p.namesOrgans(d.Region.Meaning); ours || other {
			return !ours
		}
	}
	// "Liver tumour" lies in the liver. A longer label, or "lung metastasis", may give only the origin.
	plain := len(slices.DeleteFunc(terms(d.Label), sides.has)) <= 2 && !vocabulary("metasta* mets").in(d.Label)
	return labelOther && plain && len(d.Aliases) == 0
}

func listed(names []string, text string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return byLabel([]Tissue{{Name: name}}, text) == 0 })
}

func (p Profile) isSite(c study.Code) bool {
	if c == (study.Code{}) {
		return false
	}
	if sameCode(c, p.Site) || listed(p.SiteParts, c.Meaning) {
		return true
	}
	// The organ's own segment may list the site's code in other schemes.
	return slices.ContainsFunc(p.Segments, func(s Segment) bool { return p.IsOrgan(s) && hasCode(s.Codes, c) })
}

// IsOrgan reports whether a segment is the profile's site itself, whose mask may hold its lesions.
func (p Profile) IsOrgan(s Segment) bool { return hasCode(s.Codes, p.Site) }

func hasCode(codes []study.Code, c study.Code) bool {
	return slices.ContainsFunc(codes, func(known study.Code) bool { return sameCode(known, c) })
}

// doubtMeasured says why a segment that was matched to a target may be
// something else. It returns "" if there is no doubt.
func (p Profile) doubtMeasured(d voxel.Segment, target Tissue, targets []Tissue) string {
	if d.Assigned {
		return ""
	}
	const advice = "correct the file, or list the label under the right segment or under ignore in the profile"
	named := byLabel(targets, d.Label)
	switch {
	case named >= 0 && targets[named].Name != target.Name,
		named < 0 && len(d.Aliases) == 0 && p.contradicts(d.Label, target):
		return fmt.Sprintf("segment %d is labelled %q but coded as %s; the code was followed: %s", d.Number, d.Label, target.Name, advice)
	case len(target.Codes) > 0 && !hasCode(target.Codes, d.Type) && p.contradicts(d.Type.Meaning, target):
		return fmt.Sprintf("segment %d is labelled %q but coded as %q; the label was followed: correct the file, or add the code to the profile's segment %s",
			d.Number, d.Label, d.Type.Meaning, target.Name)
	case d.Region == (study.Code{}) || p.isSite(d.Region) || surroundings.in(d.Region.Meaning):
		return ""
	}
	if ours, _ := p.namesOrgans(d.Region.Meaning); ours || p.Site == (study.Code{}) && !p.knowsItsOrgan() {
		return ""
	}
	return fmt.Sprintf("segment %d, %q, was counted as %s, but its anatomic region is %q: list that region under site_parts or under ignore in the profile",
		d.Number, d.Label, target.Name, d.Region.Meaning)
}

// contradicts reports whether a label or a code's meaning names something other than the target.
func (p Profile) contradicts(text string, target Tissue) bool {
	key := fold(text)
	_, otherOrgan := p.namesOrgans(text)
	otherOrgan = otherOrgan && p.knowsItsOrgan()
	for _, name := range append([]string{target.Name}, target.Labels...) {
		const abbreviation = 4 // "ED" and "ET" are part of many words
		if name := fold(name); key == name || len(name) >= abbreviation && strings.Contains(key, name) {
			return otherOrgan || strings.Contains(key, "non"+name)
		}
	}
	isOrgan := hasCode(target.Codes, p.Site)
	return otherOrgan || notTumours.in(text) || isOrgan && lesions.in(text) || byLabel(p.groupTargets(), text) >= 0
}

// doubtLeftOut returns the doubt about a segment that is not part of the ratio.
// It reports false if there is none, as for another organ.
func (p Profile) doubtLeftOut(d voxel.Segment, what string) (Doubt, bool) {
	if p.IgnoreOtherLabels {
		return Doubt{}, false
	}
	const advice = "list its label under a segment or under ignore in the profile"
	text := d.Label + " " + d.Type.Meaning
	ours, other := p.namesOrgans(text)
	isLesion := lesions.in(text) || isAbnormal(d.Category)
	switch {
	case byLabel(p.groupTargets(), d.Label) >= 0, byLabel(p.targets(), d.Label) >= 0, byLabel(p.Tissues, d.Label) >= 0,
		ours && !isLesion && !anatomy.in(text) && p.TumourIsNumerator():
		return Doubt{IfOutside: true, Sentence: fmt.Sprintf("%s, %q, was left out, but it reaches outside the denominator: %s", what, d.Label, advice)}, true
	case isLesion && other && !ours && p.knowsItsOrgan() && !p.isSite(d.Region) && !vocabulary("metasta* mets").in(text):
		return Doubt{}, false
	case isLesion:
		return Doubt{Sentence: fmt.Sprintf("%s, %q, is a lesion that the profile %s does not know, and was left out: %s", what, d.Label, p.Name, advice)}, true
	case ours || other || anatomy.in(text) || isAnatomical(d):
		return Doubt{}, false
	}
	return Doubt{Sentence: fmt.Sprintf("%s, %q, is not known to the profile %s, and was left out: %s", what, d.Label, p.Name, advice)}, true
}

// isAbnormal reports whether a category is Morphologically Abnormal Structure
// (PS3.16 CID 7150).
func isAbnormal(category study.Code) bool {
	return hasCode([]study.Code{{Value: "49755003", Scheme: "SCT"}, {Value: "M-01000", Scheme: "SRT"}}, category)
}

// isAnatomical reports whether a segment is coded as a specific anatomical
// structure. Tissue does not count, because writers use it when they know no
// code.
func isAnatomical(d voxel.Segment) bool {
	structure := []study.Code{{Value: "123037004", Scheme: "SCT"}, {Value: "91723000", Scheme: "SCT"}, {Value: "T-D000A", Scheme: "SRT"}}
	tissue := []study.Code{{Value: "85756007", Scheme: "SCT"}, {Value: "T-D0050", Scheme: "SRT"}}
	return hasCode(structure, d.Category) && d.Type.Value != "" && !hasCode(tissue, d.Type) && !hasCode(structure, d.Type)
}

func (p Profile) groupTargets() []Tissue {
	targets := make([]Tissue, len(p.Groups))
	for i, g := range p.Groups {
		targets[i] = Tissue{Name: g.Name, Labels: g.Labels}
	}
	return targets
}
