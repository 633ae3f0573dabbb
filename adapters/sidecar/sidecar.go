// Package sidecar reads the fields that tie a NIfTI or npz file to its study,
// from a JSON file beside it or from an upload's form.
//
// The values are patient data, so errors never show one.
package sidecar

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"carepacs/adapters/textfile"
	"carepacs/core/intake"
	"carepacs/core/study"
	"carepacs/core/typed"
)

// MaxBytes is the size of the largest sidecar.
const MaxBytes = 1 << 20

// A key is a field's name, with the DICOM keyword and the other names it goes by.
type key struct {
	names []string
	set   func(f *intake.Fields, value string) error
}

func keys() []key {
	return []key{
		{[]string{"study_uid", "StudyInstanceUID"}, func(f *intake.Fields, v string) error { return setUID(&f.StudyUID, v) }},
		{[]string{"series_uid", "SeriesInstanceUID"}, func(f *intake.Fields, v string) error { return setUID(&f.SeriesUID, v) }},
		{[]string{"accession_number", "accession"}, func(f *intake.Fields, v string) error { return setText(&f.AccessionNumber, v) }},
		{[]string{"patient_id"}, func(f *intake.Fields, v string) error { return setText(&f.PatientID, v) }},
		{[]string{"model", "algorithm_name"}, func(f *intake.Fields, v string) error { return setText(&f.Model, v) }},
		{[]string{"model_version", "algorithm_version"}, func(f *intake.Fields, v string) error { return setText(&f.ModelVersion, v) }},
		{[]string{"voxel_mm3"}, setVoxel},
	}
}

// Parse reads a sidecar's bytes, in any encoding that textfile knows. Keys may
// be in any letter case. Other keys, such as dcm2niix writes, are ignored,
// unless one looks like a misspelling of a field that is missing.
func Parse(raw []byte) (intake.Fields, error) {
	if len(raw) > MaxBytes {
		return intake.Fields{}, fmt.Errorf("over %d MB, too large for a sidecar", MaxBytes>>20)
	}
	text, _, err := textfile.Decode(raw)
	if err != nil {
		return intake.Fields{}, err
	}
	root, err := textfile.ParseJSON(text)
	if err != nil {
		return intake.Fields{}, err
	}
	if root.Kind == textfile.Array && len(root.Items) == 1 { // as table libraries write one row
		root = root.Items[0]
	}
	if root.Kind != textfile.Object {
		return intake.Fields{}, root.Errorf(`a sidecar is one object, such as {"study_uid": "1.2.3"}`)
	}
	entries := make([]entry, len(root.Items))
	for i, member := range root.Items {
		entries[i] = entry{name: member.Key, value: member.Text, errorf: member.Errorf}
		// A number with an exponent is an identifier that a spreadsheet has rounded.
		rounded := member.Kind == textfile.Number && strings.ContainsAny(member.Text, "eE") && typed.Fold(member.Key) != "voxelmm3"
		entries[i].notText = rounded || member.Kind == textfile.Bool || member.Kind == textfile.Array || member.Kind == textfile.Object
	}
	return collect(entries)
}

// FromForm reads an upload's form fields by the same rules as Parse.
func FromForm(form map[string][]string) (intake.Fields, error) {
	var entries []entry
	for _, name := range slices.Sorted(maps.Keys(form)) {
		for _, value := range form[name] {
			entries = append(entries, entry{name: name, value: value, errorf: fmt.Errorf})
		}
	}
	return collect(entries)
}

type entry struct {
	name, value string
	notText     bool
	errorf      func(format string, args ...any) error
}

func collect(entries []entry) (intake.Fields, error) {
	var fields intake.Fields
	for _, k := range keys() {
		if err := k.take(&fields, entries); err != nil {
			return intake.Fields{}, err
		}
	}
	return fields, nil
}

func (k key) is(name string) bool {
	return slices.ContainsFunc(k.names, func(known string) bool { return typed.Fold(known) == typed.Fold(name) })
}

func (k key) take(fields *intake.Fields, entries []entry) error {
	taken := ""
	for _, e := range entries {
		value := norm.NFC.String(typed.Trim(e.value))
		switch {
		case !k.is(e.name):
		case e.notText:
			return e.errorf("%s takes one value, in quotes", k.names[0])
		case value == "":
		case taken != "" && value != taken:
			return e.errorf("%s is given twice, with different values: remove one", k.names[0])
		default:
			if err := k.set(fields, value); err != nil {
				return e.errorf("%s %w", k.names[0], err)
			}
			taken = value
		}
	}
	if taken != "" {
		return nil
	}
	// Refuse a near miss: a misspelt patient_id would silently turn off the check
	// of the patient.
	for _, e := range entries {
		if !k.is(e.name) && typed.Nearest(e.name, k.names) != "" && !isOtherKeyword(e.name) {
			return e.errorf("unknown key %s: did you mean %s?", typed.Quote(e.name), k.names[0])
		}
	}
	return nil
}

// isOtherKeyword reports whether a name is a real word or DICOM keyword that
// only resembles one of our keys.
func isOtherKeyword(name string) bool {
	return slices.Contains([]string{
		"mode", "studyid", "seriesid", "patient", "patientage", "patientsex", "patientsize",
		"algorithmtype", "sopinstanceuid",
	}, typed.Fold(name))
}

func setUID(field *string, value string) error {
	if !study.ValidUID(value) {
		return errors.New("is not a DICOM UID: give up to 64 digits and points, such as 1.2.840.1234")
	}
	*field = value
	return nil
}

func setText(field *string, value string) error {
	if !utf8.ValidString(value) || utf8.RuneCountInString(value) > 64 || strings.ContainsFunc(value, unicode.IsControl) {
		return errors.New("must be one line of at most 64 characters, in UTF-8")
	}
	*field = value
	return nil
}

func setVoxel(f *intake.Fields, value string) error {
	volume, err := typed.Number(value)
	if err != nil || volume <= 0 {
		return errors.New("must be a number over 0: write it with a decimal point, such as 1.234")
	}
	f.VoxelMM3 = volume
	return nil
}
