package hl7

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"carepacs/core/study"
)

// escape makes text safe in any field (HL7 v2.5.1 §2.7). A control character is written
// in hexadecimal, so that no text can end a segment or an MLLP frame.
func escape(text string) string {
	var out strings.Builder
	if text == `""` { // this would tell the receiver to delete the value
		return `\X22\\X22\`
	}
	for _, r := range text {
		if i := strings.IndexRune(`|^~\&`, r); i >= 0 {
			out.WriteString(`\` + "FSRET"[i:i+1] + `\`)
		} else if r < ' ' || r == 0x7f {
			fmt.Fprintf(&out, `\X%02X\`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// join escapes each part, and leaves out the empty ones at the end.
func join(separator string, parts ...string) string {
	escaped := make([]string, len(parts))
	for i, part := range parts {
		escaped[i] = escape(part)
	}
	return strings.TrimRight(strings.Join(escaped, separator), separator)
}

func components(parts ...string) string { return join("^", parts...) }

// designator writes an HD setting, in which a caret separates the components.
func designator(setting string) string { return components(strings.SplitN(setting, "^", 3)...) }

func coded(c study.Code) string { return components(c.Value, c.Meaning, c.Scheme) }

// fields has a segment's encoded fields by their numbers.
type fields map[int]string

func (f fields) segment(name string) string {
	first, last := 1, 0
	if name == "MSH" { // MSH-1 is the separator itself
		first = 2
	}
	for number, value := range f {
		if value != "" {
			last = max(last, number)
		}
	}
	values := []string{name}
	for number := first; number <= last; number++ {
		values = append(values, f[number])
	}
	return strings.Join(values, "|") + "\r"
}

// nameParts puts one group of a DICOM name in HL7's order, which has the suffix before the prefix.
func nameParts(group string) []string {
	var p [5]string
	copy(p[:], strings.SplitN(group, "^", len(p)))
	return []string{p[0], p[1], p[2], p[4], p[3]}
}

// patientName writes each group of a DICOM name as a repetition of XPN. Unless the name is
// only alphabetic, XPN-8 says which group each is: alphabetic, ideographic or phonetic.
func patientName(name string) string {
	groups := strings.SplitN(strings.TrimRight(name, "="), "=", 3)
	var repetitions []string
	for i, group := range groups {
		if parts := nameParts(group); len(groups) == 1 {
			return components(parts...)
		} else if strings.Trim(group, "^") != "" {
			repetitions = append(repetitions, components(append(parts, "", "", "AIP"[i:i+1])...))
		}
	}
	return strings.Join(repetitions, "~")
}

// interpreter writes a reviewer as the CNN of OBR-32, whose first subcomponent is an ID.
func interpreter(name string) string {
	group, _, _ := strings.Cut(strings.TrimLeft(name, "="), "=")
	return join("&", append([]string{""}, nameParts(group)...)...)
}

func timestamp(t time.Time) string { return t.Format("20060102150405-0700") }

var (
	dicomDate = regexp.MustCompile(`^\d{8}$`)
	dicomTime = regexp.MustCompile(`^(\d\d){1,3}`)
)

// dateTime joins a DICOM date and time, and leaves out one that is malformed.
// Old scanners write them with dots and colons.
func dateTime(date, clock string) string {
	if date = strings.ReplaceAll(date, ".", ""); !dicomDate.MatchString(date) {
		return ""
	}
	return date + dicomTime.FindString(strings.ReplaceAll(clock, ":", ""))
}

// number writes an NM, which has no exponent.
func number(value float64, decimals int) string {
	text := strconv.FormatFloat(value, 'f', decimals, 64)
	if strings.Contains(text, ".") {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text
}
