package sr

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"unicode"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
)

// The attributes of a content item (PS3.3 §C.17.3, §C.18).
const (
	mappingResource                   = dicom.CS | 0x0008_0105
	referencedSOPSequence             = dicom.SQ | 0x0008_1199
	measurementUnitsCodeSequence      = dicom.SQ | 0x0040_08EA
	relationshipType                  = dicom.CS | 0x0040_A010
	valueType                         = dicom.CS | 0x0040_A040
	conceptNameCodeSequence           = dicom.SQ | 0x0040_A043
	continuityOfContent               = dicom.CS | 0x0040_A050
	personName                        = dicom.PN | 0x0040_A123
	uid                               = dicom.UI | 0x0040_A124
	textValue                         = dicom.UT | 0x0040_A160
	floatingPointValue                = dicom.FD | 0x0040_A161
	conceptCodeSequence               = dicom.SQ | 0x0040_A168
	observationUID                    = dicom.UI | 0x0040_A171
	measuredValueSequence             = dicom.SQ | 0x0040_A300
	numericValueQualifierCodeSequence = dicom.SQ | 0x0040_A301
	numericValue                      = dicom.DS | 0x0040_A30A
	contentTemplateSequence           = dicom.SQ | 0x0040_A504
	contentSequence                   = dicom.SQ | 0x0040_A730
	templateIdentifier                = dicom.CS | 0x0040_DB00
	referencedSegmentNumber           = dicom.US | 0x0062_000B
)

// A relationship ties an item to its parent.
type relationship string

const (
	contains      relationship = "CONTAINS"
	hasConceptMod relationship = "HAS CONCEPT MOD"
	hasObsContext relationship = "HAS OBS CONTEXT"
	inferredFrom  relationship = "INFERRED FROM"
)

// An item is a node of the content tree. The zero item is left out of its parent.
type item struct {
	relationship relationship
	valueType    string
	concept      study.Code
	// setValue stores the attributes of the item's value type.
	setValue func(*dicom.DataSet)
	// valueless marks a NUM that has a qualifier in place of a number.
	valueless bool
	children  []item
}

// container returns a CONTAINER item. If template is not empty, the item names it as its PS3.16 template.
func container(r relationship, concept study.Code, template string, children []item) item {
	return item{relationship: r, valueType: "CONTAINER", concept: concept, setValue: func(d *dicom.DataSet) {
		d.Set(continuityOfContent, "SEPARATE")
		if template != "" {
			d.SetItems(contentTemplateSequence, dicom.New().Set(mappingResource, "DCMR").Set(templateIdentifier, template))
		}
	}, children: children}
}

// codeItem returns a CODE item, or the zero item if a profile left the code out or gave only a part of it.
func codeItem(r relationship, concept, value study.Code) item {
	if !validCode(value) {
		return item{}
	}
	return item{relationship: r, valueType: "CODE", concept: concept, setValue: func(d *dicom.DataSet) { setCode(d, conceptCodeSequence, value) }}
}

// textItem returns a TEXT item, or the zero item for blank text, which DICOM does not allow.
func textItem(r relationship, concept study.Code, text string) item {
	if text = multiLine(text); text == "" {
		return item{}
	}
	return item{relationship: r, valueType: "TEXT", concept: concept, setValue: func(d *dicom.DataSet) { d.SetText(textValue, text) }}
}

func nameItem(r relationship, concept study.Code, name string) item {
	return item{relationship: r, valueType: "PNAME", concept: concept, setValue: func(d *dicom.DataSet) { d.Set(personName, asPersonName(name)) }}
}

func uidItem(r relationship, concept study.Code, value string) item {
	return item{relationship: r, valueType: "UIDREF", concept: concept, setValue: func(d *dicom.DataSet) { d.Set(uid, value) }}
}

func imageItem(r relationship, concept study.Code, seg study.Instance, segments []int) item {
	return item{relationship: r, valueType: "IMAGE", concept: concept, setValue: func(d *dicom.DataSet) {
		d.SetItems(referencedSOPSequence, reference(seg).SetInts(referencedSegmentNumber, segments...))
	}}
}

// numItem gives the exact value beside its decimal string, which has room for
// only 16 bytes. Where there is no value, it gives the qualifier instead.
func numItem(r relationship, concept study.Code, value *float64, unit, qualifier study.Code) item {
	if value != nil && (math.IsNaN(*value) || math.IsInf(*value, 0)) {
		value, qualifier = nil, notANumber
	}
	return item{relationship: r, valueType: "NUM", concept: concept, valueless: value == nil, setValue: func(d *dicom.DataSet) {
		if value == nil {
			d.SetItems(measuredValueSequence).SetCode(numericValueQualifierCodeSequence, qualifier)
			return
		}
		d.SetItems(measuredValueSequence, dicom.New().
			SetFloats(numericValue, *value).
			SetFloats(floatingPointValue, *value).
			SetCode(measurementUnitsCodeSequence, unit))
	}}
}

// store writes the item and its descendants to d. The item's Observation UID is derived
// from position, which must therefore be unique across all documents.
func (i item) store(d *dicom.DataSet, position string) *dicom.DataSet {
	if i.relationship != "" {
		d.Set(relationshipType, string(i.relationship))
	}
	if d.Set(valueType, i.valueType); i.concept != (study.Code{}) {
		setCode(d, conceptNameCodeSequence, i.concept)
	}
	i.setValue(d)
	// IHE's AI Results profile lets a later report refer to each finding.
	if i.concept == measurementGroup || i.relationship == contains && (i.valueType == "NUM" || i.valueType == "CODE") {
		d.Set(observationUID, study.DeriveUID(position))
	}
	var children []*dicom.DataSet
	for _, child := range i.children {
		if child.valueType != "" {
			children = append(children, child.store(dicom.New(), position+"/"+strconv.Itoa(len(children))))
		}
	}
	if len(children) > 0 {
		d.SetItems(contentSequence, children...)
	}
	return d
}

func validCode(code study.Code) bool {
	return oneLine(code.Value) != "" && code.Scheme != "" && len(code.Scheme) <= 16 && code.Scheme == oneLine(code.Scheme)
}

// setCode writes a code. One from a user's profile may lack a meaning, and its value is then used as that.
func setCode(d *dicom.DataSet, tag dicom.Tag, code study.Code) {
	code.Value = oneLine(code.Value)
	code.Meaning = cmp.Or(oneLine(code.Meaning), code.Value)
	d.SetCode(tag, code)
}

func reference(instance study.Instance) *dicom.DataSet {
	return dicom.New().Set(dicom.ReferencedSOPClassUID, instance.ClassUID).Set(dicom.ReferencedSOPInstanceUID, instance.UID)
}

// oneLine makes text fit for the VRs that forbid control characters and backslashes.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "\uFFFD"), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || r == '\\'
	}), " ")
}

// multiLine makes text fit for a Text Value (PS3.3 §C.17.3): lines end in CR LF,
// and any other control character becomes a space.
func multiLine(text string) string {
	text = strings.Map(func(r rune) rune {
		switch {
		case r == '\r' || r == '\n':
			return '\n'
		case unicode.IsControl(r):
			return ' '
		}
		return r
	}, strings.ReplaceAll(text, "\r\n", "\n"))
	return strings.ReplaceAll(strings.TrimSpace(text), "\n", "\r\n")
}

// asPersonName fits a name to PN (PS3.5 §6.2.1): three groups of five components.
// Validators allow 64 bytes for the whole of it. It is empty if no name is left.
func asPersonName(name string) string {
	groups := strings.SplitN(oneLine(name), "=", 3)
	for i, group := range groups {
		components := strings.SplitN(group, "^", 5)
		for j, component := range components {
			components[j] = strings.NewReplacer("^", " ", "=", " ").Replace(component)
		}
		groups[i] = strings.Join(components, "^")
	}
	name = strings.Join(groups, "=")
	return strings.TrimRight(strings.ToValidUTF8(name[:min(len(name), 64)], ""), "^= ")
}
