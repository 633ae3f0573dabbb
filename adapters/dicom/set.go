package dicom

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"carepacs/core/study"
)

// New returns an empty data set. Its setters can be chained, in any order. A
// value that its VR does not allow is reported when the data set is encoded.
func New() *DataSet { return &DataSet{} }

func (d *DataSet) put(e element) *DataSet {
	if old := d.find(e.tag); old != nil {
		*old = e
		return d
	}
	at := slices.IndexFunc(d.elements, func(o element) bool { return o.tag.Number() > e.tag.Number() })
	if at < 0 {
		at = len(d.elements)
	}
	d.elements = slices.Insert(d.elements, at, e)
	return d
}

// setError records the first invalid value. It keeps the value out of the
// message, since it may be patient data.
func (d *DataSet) setError(t Tag, why string) *DataSet {
	if d.err == nil {
		d.err = fmt.Errorf("the value of %v %s", t, why)
	}
	return d
}

// Delete removes an attribute.
func (d *DataSet) Delete(t Tag) *DataSet {
	d.elements = slices.DeleteFunc(d.elements, func(e element) bool { return e.tag.Number() == t.Number() })
	return d
}

// Set stores UTF-8 values. With none it makes an empty attribute, of any VR.
func (d *DataSet) Set(t Tag, values ...string) *DataSet {
	for _, v := range values {
		if why := whyInvalidText(v, t.VR()); why != "" {
			return d.setError(t, why)
		}
	}
	return d.putText(t, strings.Join(values, `\`))
}

// SetText stores free text as one value, made to fit: characters that the VR
// forbids become spaces, and what is too long is cut.
func (d *DataSet) SetText(t Tag, text string) *DataSet {
	text = withoutForbidden(text, t.VR())
	// Validators and archives count bytes, though the standard counts characters.
	if limit := maxCharacters(t.VR()); limit > 0 && len(text) > limit {
		text = strings.ToValidUTF8(text[:limit], "")
	}
	return d.Set(t, text)
}

func (d *DataSet) putText(t Tag, text string) *DataSet {
	if t == SpecificCharacterSet {
		d.charset = text
	}
	value := []byte(text)
	d.nonASCII = d.nonASCII || !isPlainASCII(value)
	return d.put(element{tag: t, value: value})
}

func withoutForbidden(text string, vr Tag) string {
	return strings.Map(func(r rune) rune {
		if forbidden(r, vr) {
			return ' '
		}
		return r
	}, text)
}

func forbidden(r rune, vr Tag) bool {
	if isFreeText(vr) {
		return unicode.IsControl(r) && r != '\r' && r != '\n' && r != '\f'
	}
	return unicode.IsControl(r) || r == '\\'
}

// whyInvalidText says why a value is not valid for a VR. It returns "" if it
// is.
func whyInvalidText(v string, vr Tag) string {
	switch {
	case v == "":
		return ""
	case wordBytes(vr) > 1 || vr == SQ || vr == OB:
		return "is text, which its VR does not hold"
	case !utf8.ValidString(v) || strings.ContainsFunc(v, func(r rune) bool { return forbidden(r, vr) }):
		return "has a character that its VR forbids"
	case vr == CS && strings.Trim(v, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 _") != "":
		return "is not a code string of capitals, digits, spaces and underscores"
	case vr == UI && !study.ValidUID(v):
		return "is not a UID"
	}
	groups := []string{v}
	if vr == PN {
		groups = strings.SplitN(v, "=", 3)
	}
	for _, group := range groups {
		if limit := maxCharacters(vr); limit > 0 && utf8.RuneCountInString(group) > limit {
			return fmt.Sprintf("is longer than %d characters", limit)
		}
	}
	return ""
}

// SetInts stores whole numbers in any numeric VR. An AT value is a [Tag.Number].
func (d *DataSet) SetInts(t Tag, values ...int) *DataSet {
	vr, size := t.VR(), wordBytes(t.VR())
	if vr == DS || vr == FL || vr == FD {
		floats := make([]float64, len(values))
		for i, v := range values {
			floats[i] = float64(v)
		}
		return d.SetFloats(t, floats...)
	}
	var b []byte
	for i, v := range values {
		switch {
		case vr == IS && v == int(int32(v)):
			if i > 0 {
				b = append(b, '\\')
			}
			b = strconv.AppendInt(b, int64(v), 10)
		case vr == AT:
			b = appendTag(b, Tag(v))
		case size > 1:
			at := len(b)
			b = binary.LittleEndian.AppendUint64(b, uint64(v))[:at+size]
			if binaryNumber(b[at:], vr) != float64(v) {
				return d.setError(t, "does not fit its VR")
			}
		default:
			return d.setError(t, "does not fit its VR")
		}
	}
	return d.put(element{tag: t, value: b})
}

// SetFloats stores numbers as DS, FL or FD. A DS keeps as many digits as fit its 16 characters.
func (d *DataSet) SetFloats(t Tag, values ...float64) *DataSet {
	var b []byte
	for i, v := range values {
		switch {
		case math.IsNaN(v) || math.IsInf(v, 0):
			return d.setError(t, "is not a finite number")
		case t.VR() == FD:
			b = binary.LittleEndian.AppendUint64(b, math.Float64bits(v))
		case t.VR() == FL:
			b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(v)))
		case t.VR() == DS:
			if i > 0 {
				b = append(b, '\\')
			}
			b = append(b, decimalString(v)...)
		default:
			return d.setError(t, "is a fraction, which its VR does not hold")
		}
	}
	return d.put(element{tag: t, value: b})
}

func decimalString(v float64) string {
	const largest = 1.79769313e308 // anything larger would be rounded up to infinity
	v = min(max(v, -largest), largest)
	text := strconv.FormatFloat(v, 'f', -1, 64)
	for digits := 16; len(text) > maxCharacters(DS); digits-- {
		text = strconv.FormatFloat(v, 'g', digits, 64)
	}
	return text
}

// SetBytes stores a value as it is, little endian and unchecked. It does not copy it.
func (d *DataSet) SetBytes(t Tag, value []byte) *DataSet {
	return d.put(element{tag: t, value: value})
}

// SetItems stores a sequence, which may be empty.
func (d *DataSet) SetItems(t Tag, items ...*DataSet) *DataSet {
	if t.VR() != SQ || slices.Contains(items, nil) {
		return d.setError(t, "is not a sequence of items")
	}
	return d.put(element{tag: t, items: items})
}
