package dicom

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
)

// The tags that frame a sequence (PS3.5 §7.5). They have no VR.
const (
	itemStart   Tag = 0xFFFE_E000
	itemEnd     Tag = 0xFFFE_E00D
	sequenceEnd Tag = 0xFFFE_E0DD

	undefinedLength = 0xFFFF_FFFF
	// delimited stands for the end of something whose length is undefined.
	delimited = -1
	// overheadBytes is roughly what holding an element or an item costs.
	overheadBytes = 80
)

// A form is how elements are encoded. The zero value is explicit little endian.
type form struct{ implicit, bigEndian bool }

type parser struct {
	stream
	heldBytes int64
}

// A head is the start of an element.
type head struct {
	tag    Tag
	length int64
}

func (f form) uint16(b []byte) uint16 {
	v := binary.LittleEndian.Uint16(b)
	if f.bigEndian {
		return bits.ReverseBytes16(v)
	}
	return v
}

func (f form) uint32(b []byte) uint32 {
	v := binary.LittleEndian.Uint32(b)
	if f.bigEndian {
		return bits.ReverseBytes32(v)
	}
	return v
}

func (f form) tag(b []byte) Tag { return Tag(f.uint16(b))<<16 | Tag(f.uint16(b[2:])) }

func looksLikeVR(b []byte) bool { return b[0]-'A' < 26 && b[1]-'A' < 26 }

func (p *parser) head(f form) (head, error) {
	b, err := p.next(8)
	if err != nil {
		return head{}, err
	}
	tag := f.tag(b)
	if tag.group() == itemStart.group() {
		return head{tag, int64(f.uint32(b[4:]))}, nil
	}
	// Some writers switch to implicit VR within a sequence.
	if f.implicit || !looksLikeVR(b[4:]) {
		return head{UN | tag, int64(f.uint32(b[4:]))}, nil
	}
	vr := Tag(binary.BigEndian.Uint16(b[4:])) << 32
	if hasShortLength(vr) {
		return head{vr | tag, int64(f.uint16(b[6:]))}, nil
	}
	if b, err = p.next(4); err != nil {
		return head{}, err
	}
	return head{vr | tag, int64(f.uint32(b))}, nil
}

func (p *parser) endOf(h head) int64 {
	if h.length == undefinedLength {
		return delimited
	}
	return p.position + h.length
}

func (p *parser) hold(bytes int64) error {
	if p.heldBytes += bytes; p.heldBytes > maxHeldBytes {
		return fmt.Errorf("its attributes need more than the limit of %d MiB of memory", maxHeldBytes>>20)
	}
	return nil
}

// add appends an element. It reuses the memory that an earlier item left in
// that place, so that a run of similar items is parsed without allocating.
func (d *DataSet) add(t Tag) *element {
	d.elements = slices.Grow(d.elements, 1)[:len(d.elements)+1]
	e := &d.elements[len(d.elements)-1]
	e.tag, e.value, e.items = t, e.value[:0], e.items[:0]
	return e
}

func (e *element) addItem() *DataSet {
	n := len(e.items)
	e.items = slices.Grow(e.items, 1)[:n+1]
	if e.items[n] == nil {
		e.items[n] = New()
	}
	return e.items[n]
}

// element reads the value that follows h into d.
func (p *parser) element(d *DataSet, h head, f form, depth int) error {
	if h.tag.group() == itemStart.group() {
		return malformed("the delimiter %v is out of place", h.tag)
	}
	if len(d.elements) >= maxElements {
		return fmt.Errorf("a data set has more than the limit of %d attributes", maxElements)
	}
	if err := p.hold(overheadBytes); err != nil {
		return err
	}
	e := d.add(h.tag)
	var err error
	switch {
	case p.isSequence(h):
		e.tag = h.tag.As(SQ)
		return p.sequence(h, f, depth, func(item head, f form) error {
			return p.item(e.addItem(), d.charset, item, f, depth+1)
		})
	case h.length == undefinedLength: // a compressed icon
		e.omitted = true
		return p.fragments(f, p.skip)
	case h.length > maxElementBytes:
		return Faultf("attribute %v claims %d bytes, over the limit of %d MiB", h.tag, h.length, maxElementBytes>>20)
	}
	if e.value, err = p.appendTo(e.value, int(h.length)); err != nil {
		return err
	}
	if f.bigEndian {
		SwapWords(e.value, wordBytes(h.tag.VR()))
	}
	if h.tag.Number() == SpecificCharacterSet.Number() {
		d.charset = d.String(SpecificCharacterSet)
	}
	return p.hold(h.length)
}

// isSequence reports whether an element is a sequence. One of unstated VR is
// recognised by the item that opens it. Private ones of known length stay as
// bytes, so that errors in them do no harm.
func (p *parser) isSequence(h head) bool {
	switch {
	case h.tag.VR() != UN || isPixelData(h.tag):
		return h.tag.VR() == SQ
	case h.length == undefinedLength:
		return true
	case h.length < 8 || h.tag.group()%2 == 1:
		return false
	}
	b := p.peek(4)
	return len(b) == 4 && form{}.tag(b) == itemStart
}

// sequence calls read at the start of each item.
func (p *parser) sequence(h head, f form, depth int, read func(item head, f form) error) error {
	if depth >= maxDepth {
		return fmt.Errorf("its sequences nest deeper than the limit of %d", maxDepth)
	}
	if h.tag.VR() == UN {
		f = form{implicit: true} // PS3.5 §6.2.2
	}
	end := p.endOf(h)
	for end == delimited || p.position < end {
		item, err := p.head(f)
		switch {
		case err != nil:
			return err
		case item.tag == sequenceEnd && (end == delimited || p.position == end):
			return nil
		case item.tag != itemStart:
			return malformed("sequence %v holds something that is not an item", h.tag)
		}
		if err := read(item, f); err != nil {
			return err
		}
	}
	if p.position > end {
		return malformed("sequence %v is longer than it says", h.tag)
	}
	return nil
}

func (p *parser) item(d *DataSet, charset string, h head, f form, depth int) error {
	if err := p.hold(overheadBytes); err != nil {
		return err
	}
	d.elements, d.charset = d.elements[:0], charset
	end := p.endOf(h)
	for end == delimited || p.position < end {
		h, err := p.head(f)
		if err != nil {
			return err
		}
		if h.tag == itemEnd && (end == delimited || p.position == end) {
			return nil
		}
		if err := p.element(d, h, f, depth); err != nil {
			return err
		}
	}
	if p.position > end {
		return malformed("an item is longer than it says")
	}
	return nil
}

// fragments calls read at the start of each item of encapsulated pixels (PS3.5 §A.4).
func (p *parser) fragments(f form, read func(length int64) error) error {
	for {
		h, err := p.head(f)
		switch {
		case err != nil:
			return err
		case h.tag == sequenceEnd:
			return nil
		case h.tag != itemStart || h.length == undefinedLength:
			return malformed("its compressed pixels hold something that is not a fragment")
		}
		if err := p.hold(overheadBytes / 2); err != nil {
			return err
		}
		if err := read(h.length); err != nil {
			return err
		}
	}
}

// SwapWords reverses the bytes of each whole word of the given size.
func SwapWords(b []byte, size int) {
	for ; size > 1 && len(b) >= size; b = b[size:] {
		slices.Reverse(b[:size])
	}
}
