package dicom

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
)

// A DataSet is a list of attributes. The zero value is empty and ready to use.
// Getters take a nil DataSet as empty, so that they can be chained through
// sequences, and give a zero value for what is absent or malformed.
type DataSet struct {
	elements []element
	// charset is the Specific Character Set in force, its own or its parent's.
	charset string
	// nonASCII is set once a setter has stored text that needs ISO_IR 192.
	nonASCII bool
	// err is the first value that a setter refused. Encoding reports it.
	err error
}

type element struct {
	tag   Tag    // its VR is UN where the file gives none
	value []byte // little endian, whatever the file's order
	items []*DataSet
	// omitted marks a value that the reader skipped.
	omitted bool
}

func (d *DataSet) find(t Tag) *element {
	if d == nil {
		return nil
	}
	for i := range d.elements {
		if d.elements[i].tag.Number() == t.Number() {
			return &d.elements[i]
		}
	}
	return nil
}

// lookup returns a value with the VR that the file gives it, or else the tag's.
func (d *DataSet) lookup(t Tag) (value []byte, vr Tag) {
	e := d.find(t)
	switch {
	case e == nil:
		return nil, t.VR()
	case e.tag.VR() == UN:
		return e.value, t.VR()
	}
	return e.value, e.tag.VR()
}

// Has reports whether the attribute is there, even if it is empty.
func (d *DataSet) Has(t Tag) bool { return d.find(t) != nil }

// Bytes returns the value as stored, with numbers in little-endian order.
func (d *DataSet) Bytes(t Tag) []byte {
	value, _ := d.lookup(t)
	return value
}

// String returns the value as UTF-8, without padding. Several values are
// separated by backslashes.
func (d *DataSet) String(t Tag) string {
	value, vr := d.lookup(t)
	if len(value) == 0 {
		return ""
	}
	text := strings.ReplaceAll(decodeText(value, d.charset, vr), "\x00", "")
	if isFreeText(vr) {
		return strings.TrimRight(text, " ")
	}
	return strings.Trim(text, " ")
}

// Strings returns each of the values as UTF-8, without padding.
func (d *DataSet) Strings(t Tag) []string {
	text := d.String(t)
	if text == "" {
		return nil
	}
	if isFreeText(t.VR()) {
		return []string{text}
	}
	values := strings.Split(text, `\`)
	for i, v := range values {
		values[i] = strings.Trim(v, " ")
	}
	return values
}

// Int returns the first value, if it is a whole number.
func (d *DataSet) Int(t Tag) (int, bool) {
	v, ok := d.Float(t)
	if !ok || v != math.Trunc(v) || math.Abs(v) > 1<<53 {
		return 0, false
	}
	return int(v), true
}

// Float returns the first value of any numeric VR.
func (d *DataSet) Float(t Tag) (float64, bool) {
	var buf [1]float64
	if values := d.AppendFloats(buf[:0], t); len(values) > 0 {
		return values[0], true
	}
	return 0, false
}

// Floats returns the values of any numeric VR, or none unless all are finite numbers.
func (d *DataSet) Floats(t Tag) []float64 { return d.AppendFloats(nil, t) }

// AppendFloats is like [DataSet.Floats], but appends to the caller's slice.
func (d *DataSet) AppendFloats(to []float64, t Tag) []float64 {
	value, vr := d.lookup(t)
	before := len(to)
	size := wordBytes(vr)
	if size == 1 && vr != DS && vr != IS || len(value)%size != 0 {
		return to
	}
	for len(value) > 0 {
		var v float64
		if size > 1 {
			v, value = binaryNumber(value, vr), value[size:]
		} else {
			var text []byte
			text, value, _ = bytes.Cut(value, []byte{'\\'})
			var err error
			if v, err = strconv.ParseFloat(string(bytes.Trim(text, " \x00")), 64); err != nil {
				return to[:before]
			}
		}
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return to[:before]
		}
		to = append(to, v)
	}
	return to
}

func binaryNumber(b []byte, vr Tag) float64 {
	le := binary.LittleEndian
	switch vr {
	case SS:
		return float64(int16(le.Uint16(b)))
	case SL:
		return float64(int32(le.Uint32(b)))
	case SV:
		return float64(int64(le.Uint64(b)))
	case UL, OL:
		return float64(le.Uint32(b))
	case UV, OV:
		return float64(le.Uint64(b))
	case FL, OF:
		return float64(math.Float32frombits(le.Uint32(b)))
	case FD, OD:
		return math.Float64frombits(le.Uint64(b))
	}
	return float64(le.Uint16(b))
}

// Items returns a sequence's items.
func (d *DataSet) Items(t Tag) []*DataSet {
	if e := d.find(t); e != nil {
		return e.items
	}
	return nil
}

// Item returns a sequence's first item, or nil.
func (d *DataSet) Item(t Tag) *DataSet {
	if items := d.Items(t); len(items) > 0 {
		return items[0]
	}
	return nil
}
