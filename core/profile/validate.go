package profile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/decision"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

// Version is the newest version of the profile format.
const Version = 1

// MaxLabel is the largest value in a label map.
const MaxLabel = 1<<16 - 1

// A FieldError is an error in one field of a profile.
type FieldError struct {
	// Field is its path in the YAML file, such as "segments[1].channel".
	Field   string
	Problem string
}

func (e *FieldError) Error() string { return e.Field + ": " + e.Problem }

func fieldErrorf(field, format string, args ...any) error {
	return &FieldError{field, fmt.Sprintf(format, args...)}
}

// Validate returns the profile's first error, as a [*FieldError]. It leaves the
// method's name to the package that knows the methods.
func (p Profile) Validate() error {
	for _, check := range []func() error{
		p.checkDefaults, p.checkContext, p.checkSegments, p.checkNames, p.checkNumbers, p.checkParts, p.checkGroups, p.checkIgnore, p.checkRatio,
	} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (p Profile) checkDefaults() error {
	switch {
	case p.Version > Version:
		return fieldErrorf("version", "%d is newer than this program reads (%d); upgrade carepacs", p.Version, Version)
	case p.Version < 1:
		return fieldErrorf("version", "must be %d", Version)
	case p.Name == "":
		return fieldErrorf("name", "is missing")
	case p.Biomarker == "":
		return fieldErrorf("biomarker", "is missing; give the ratio's short name, such as NTR")
	case p.TumourSize != "numerator" && p.TumourSize != "denominator":
		return fieldErrorf("tumour_size", "must be numerator or denominator")
	case !(p.Confidence > 0 && p.Confidence < 1):
		return fieldErrorf("confidence", "must lie between 0 and 1, such as 0.68")
	case len(p.Thresholds) == 0:
		return fieldErrorf("thresholds", "needs at least one threshold")
	}
	for i, t := range p.Thresholds {
		if _, err := decision.Thresholds([]float64{t}); err != nil {
			return fieldErrorf(fmt.Sprintf("thresholds[%d]", i), "%v", err)
		}
	}
	return nil
}

// checkContext checks the codes for reports, which may be left out.
func (p Profile) checkContext() error {
	if err := checkCodes("site", p.Site); err != nil && p.Site != (study.Code{}) {
		return err
	}
	if err := checkCodes("procedure", p.Procedure); err != nil && p.Procedure != (study.Code{}) {
		return err
	}
	return nil
}

// checkCodes refuses a code that DICOM could not carry (PS3.3 §8.2).
func checkCodes(field string, codes ...study.Code) error {
	for _, c := range codes {
		switch {
		case c.Value == "" || c.Scheme == "":
			return fieldErrorf(field, "a code needs a value and a scheme")
		case len(c.Scheme) > 16 || strings.Contains(c.Value+c.Scheme, `\`):
			return fieldErrorf(field, "a code may hold no backslash, and its scheme at most 16 characters")
		}
	}
	return nil
}

func (p Profile) checkSegments() error {
	if len(p.Segments) == 0 {
		return fieldErrorf("segments", "needs at least one segment")
	}
	for i, s := range p.Segments {
		field := fmt.Sprintf("segments[%d]", i)
		switch {
		case fold(s.Name) == "":
			return fieldErrorf(field+".name", "is missing")
		case p.Index(s.Name) != i:
			return fieldErrorf(field+".name", "%q names two segments", s.Name)
		}
		if err := checkCodes(field+".codes", s.Codes...); err != nil {
			return err
		}
	}
	if p.SingleVolume != "" && p.Index(p.SingleVolume) < 0 {
		return fieldErrorf("single_volume", "there is no segment %q", p.SingleVolume)
	}
	return nil
}

// checkNames refuses a label that would fit two segments.
func (p Profile) checkNames() error {
	owners := map[string]string{}
	for i, s := range p.Segments {
		for _, label := range append([]string{s.Name}, s.Labels...) {
			if owner, ok := owners[fold(label)]; ok && owner != s.Name {
				return fieldErrorf(fmt.Sprintf("segments[%d].labels", i), "%q also names the segment %q", label, owner)
			}
			owners[fold(label)] = s.Name
		}
	}
	return nil
}

func (p Profile) checkNumbers() error {
	values, channels := map[int]string{}, map[int]string{}
	for i, s := range p.Segments {
		field := fmt.Sprintf("segments[%d]", i)
		for _, v := range s.Values {
			if v < 1 || v > MaxLabel {
				return fieldErrorf(field+".values", "%d is not from 1 to %d; 0 is the background", v, MaxLabel)
			}
			if owner, ok := values[v]; ok && !p.Regions {
				return fieldErrorf(field+".values", "%d also belongs to %q; set regions: true if segments overlap", v, owner)
			}
			values[v] = s.Name
		}
		if s.Channel == nil {
			continue
		}
		if *s.Channel < 0 || *s.Channel >= voxel.MaxLayers {
			return fieldErrorf(field+".channel", "must be from 0 to %d", voxel.MaxLayers-1)
		}
		if owner, ok := channels[*s.Channel]; ok {
			return fieldErrorf(field+".channel", "%d also belongs to %q", *s.Channel, owner)
		}
		channels[*s.Channel] = s.Name
	}
	for i, set := range p.ExclusiveValues {
		if len(set) < 2 || slices.ContainsFunc(set, func(v int) bool { return values[v] == "" }) {
			return fieldErrorf(fmt.Sprintf("exclusive_values[%d]", i), "needs two or more of the segments' values")
		}
	}
	return nil
}

func (p Profile) checkParts() error {
	for i, t := range p.Tissues {
		if fold(t.Name) == "" || p.tissueIndex(t.Name) != i {
			return fieldErrorf(fmt.Sprintf("tissues[%d].name", i), "is missing, or names two tissues")
		}
		if err := checkCodes(fmt.Sprintf("tissues[%d].codes", i), t.Codes...); err != nil {
			return err
		}
	}
	for i, s := range p.Segments {
		field := fmt.Sprintf("segments[%d].parts", i)
		for _, part := range s.Parts {
			if !p.Regions {
				return fieldErrorf(field, "needs regions: true")
			}
			if p.tissueIndex(part) < 0 {
				return fieldErrorf(field, "%q is not among the tissues", part)
			}
		}
	}
	return nil
}

func (p Profile) checkGroups() error {
	for i, g := range p.Groups {
		field := fmt.Sprintf("groups[%d]", i)
		switch unknown := slices.IndexFunc(g.Parts, func(part string) bool { return p.Index(part) < 0 }); {
		case p.Regions:
			return fieldErrorf(field, "a profile with regions: true has parts in place of groups")
		case fold(g.Name) == "":
			return fieldErrorf(field+".name", "is missing")
		case len(g.Parts) < 2:
			return fieldErrorf(field+".parts", "needs two or more of the segments' names")
		case unknown >= 0:
			return fieldErrorf(field+".parts", "there is no segment %q", g.Parts[unknown])
		}
	}
	return nil
}

func (p Profile) checkIgnore() error {
	for i, name := range p.Ignore {
		if s := byLabel(p.targets(), name); s >= 0 && fold(name) == fold(p.Segments[s].Name) {
			return fieldErrorf(fmt.Sprintf("ignore[%d]", i), "%q is one of the profile's own segments", name)
		}
	}
	return nil
}

func (p Profile) checkRatio() error {
	if err := p.checkRegion(p.Numerator); err != nil {
		return fieldErrorf("numerator", "%v", err)
	}
	if err := p.checkRegion(p.Denominator); err != nil {
		return fieldErrorf("denominator", "%v", err)
	}
	return nil
}

func (p Profile) checkRegion(r Region) error {
	if len(r.Add) == 0 {
		return errors.New("add needs at least one segment")
	}
	names := slices.Concat(r.Add, r.Subtract)
	for i, name := range names {
		if p.Index(name) < 0 {
			return fmt.Errorf("there is no segment %q", name)
		}
		if slices.Index(names, name) != i {
			return fmt.Errorf("%q is listed twice", name)
		}
	}
	return nil
}

// Index returns the place of the named segment in Segments, or -1.
func (p Profile) Index(name string) int {
	return slices.IndexFunc(p.Segments, func(s Segment) bool { return s.Name == name })
}

func (p Profile) tissueIndex(name string) int {
	return slices.IndexFunc(p.Tissues, func(t Tissue) bool { return t.Name == name })
}
