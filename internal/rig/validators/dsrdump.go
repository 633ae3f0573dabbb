package validators

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// A Document is a structured report as dsrdump read it.
type Document struct {
	// Header holds dsrdump's first lines, such as "Verification Flag": "VERIFIED".
	Header map[string]string
	// Items are in document order.
	Items []Item
	// Dump is all that dsrdump printed.
	Dump string
}

// An Item is one content item.
type Item struct {
	Depth int
	// Type is the value type, such as "NUM".
	Type string
	// Concept is the code value of the item's name, such as "CILOW".
	Concept string
	// Value is a NUM's decimal string (empty where it has none), a CODE's code
	// value, a text, or an IMAGE's "class,instance,segment".
	Value string
	// Template is the TID that a container names.
	Template string
}

var (
	headerLine = regexp.MustCompile(`^([A-Z][\w /]*?) *: (.*)$`)
	itemLine   = regexp.MustCompile(`^( *)<[a-z ]*([A-Z0-9]+):\(([^,]*),[^,]*,".*?"\)=(.*)>(?:  # TID (\d+) .*)?$`)
)

// DSRDump fails the test unless dcmtk reads the report without complaint, and
// returns what it read.
func DSRDump(tb testing.TB, file []byte) Document {
	tb.Helper()
	output, stderr, err := run(tb, "dsrdump", "+Pc", "+Pl", "+Pu", "+Psu", "+Pt", save(tb, file))
	stderr = strings.ReplaceAll(stderr, "W: The VR checker does not support this Specific Character Set: ISO_IR 192\n", "")
	if err != nil || stderr != "" {
		tb.Errorf("dsrdump (%v):\n%s", err, stderr)
	}
	d := Document{Header: map[string]string{}, Dump: output}
	for line := range strings.SplitSeq(output, "\n") {
		if m := itemLine.FindStringSubmatch(line); m != nil {
			d.Items = append(d.Items, Item{Depth: len(m[1]) / 2, Type: m[2], Concept: m[3], Value: itemValue(m[2], m[4]), Template: m[5]})
		} else if m := headerLine.FindStringSubmatch(line); m != nil {
			d.Header[m[1]] = m[2]
		}
	}
	return d
}

func itemValue(valueType, printed string) string {
	switch valueType {
	case "NUM":
		if rest, ok := strings.CutPrefix(printed, `"`); ok {
			number, _, _ := strings.Cut(rest, `"`)
			return number
		}
		return ""
	case "CODE":
		code, _, _ := strings.Cut(strings.TrimPrefix(printed, "("), ",")
		return code
	case "IMAGE":
		return strings.ReplaceAll(strings.Trim(printed, "()"), `"`, "")
	default:
		return strings.TrimSuffix(strings.TrimPrefix(printed, `"`), `"`)
	}
}

// Values returns the value of each item with this concept's code value.
func (d Document) Values(concept string) (values []string) {
	for _, item := range d.Items {
		if item.Concept == concept {
			values = append(values, item.Value)
		}
	}
	return values
}

// Number returns the one NUM of this concept, such as "NTR", "CILOW" or
// "CIHIGH". A decimal string keeps at least 9 significant digits of it.
func (d Document) Number(tb testing.TB, concept string) float64 {
	tb.Helper()
	values := d.Values(concept)
	if len(values) != 1 {
		tb.Fatalf("the report has %d items called %s, want 1:\n%s", len(values), concept, d.Dump)
	}
	number, err := strconv.ParseFloat(values[0], 64)
	if err != nil {
		tb.Fatalf("%s: %v", concept, err)
	}
	return number
}
