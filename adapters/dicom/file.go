package dicom

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const (
	preambleBytes = 128
	magic         = "DICM"
	metaGroup     = 0x0002
)

// ErrNotDICOM means that a file does not start as DICOM does.
var ErrNotDICOM = errors.New("not a DICOM file")

// A File is a data set, with the meta information and the layout of the file
// that holds it.
type File struct {
	*DataSet
	// Meta is the file meta information, which may be empty.
	Meta *DataSet
	// Syntax is the UID of the transfer syntax that the data set is really in.
	Syntax string
	// Offset is where the data set starts, after the file meta information.
	Offset int64
	// Pixels is nil where there are none, or where reading stopped before them.
	Pixels *Pixels
}

// Pixels says where a file's pixels lie. Offsets count from the start of the
// file or, in the [Deflated] syntax, of the inflated data set.
type Pixels struct {
	// Tag is one of the three pixel data attributes, with the file's VR.
	Tag Tag
	// Extent holds native pixels.
	Extent
	// Encapsulated pixels have a basic offset table, which may be empty, and fragments.
	Encapsulated bool
	OffsetTable  Extent
	Fragments    []Extent
}

// An Extent is a run of bytes.
type Extent struct{ Offset, Length int64 }

// Options say how much of a file [Read] parses.
type Options struct {
	// HeaderOnly stops before the per-frame functional groups and the pixels.
	HeaderOnly bool
	// EachFrame is given each item of the per-frame functional groups in turn,
	// with the attributes read so far. The item is valid until it returns.
	EachFrame func(top, item *DataSet) error

	whole bool
}

// Sniff reports whether a file's first 132 bytes, or all it has, could be DICOM,
// with or without a preamble and file meta information.
func Sniff(start []byte) bool {
	if hasPreamble(start) || bytes.HasPrefix(start, []byte(magic)) {
		return true
	}
	if len(start) < 8 {
		return false
	}
	f := guessForm(start)
	group := f.uint16(start)
	return (group == metaGroup || group == SOPClassUID.group() || group == PatientName.group()) && (!f.implicit || f.uint32(start[4:]) < 1<<10 || f.uint32(start[4:]) == undefinedLength)
}

func hasPreamble(start []byte) bool {
	return bytes.HasPrefix(start[min(preambleBytes, len(start)):], []byte(magic))
}

// guessForm guesses the encoding from a data set's first element, whose group
// is a small number.
func guessForm(start []byte) form {
	explicit := looksLikeVR(start[4:])
	return form{implicit: !explicit, bigEndian: explicit && start[0] == 0 && start[1] != 0}
}

// Read parses a file, but does not keep its per-frame functional groups or its
// pixels in memory. The File is never nil: after an error it holds what was
// read before.
func Read(r io.ReaderAt, size int64, options Options) (*File, error) {
	p := parser{stream: newStream(r, size)}
	file := &File{DataSet: New(), Meta: New()}
	if err := p.meta(file.Meta); err != nil {
		return file, err
	}
	file.Offset, file.Syntax = p.position, file.Meta.String(TransferSyntaxUID)
	return file, p.dataSet(file, options)
}

// Peek parses what it can of a stream's first limit bytes, and returns a reader
// of the whole stream. It ignores parse errors, and fails only if the stream
// does.
func Peek(r io.Reader, limit int64) (head *File, whole io.Reader, err error) {
	start, err := io.ReadAll(io.LimitReader(r, limit))
	head, _ = Read(bytes.NewReader(start), int64(len(start)), Options{HeaderOnly: true})
	return head, io.MultiReader(bytes.NewReader(start), r), err
}

// Parse parses a small file and holds all of it, so that it can be changed and
// encoded again. Compressed pixels are the exception.
func Parse(file []byte) (*File, error) {
	return Read(bytes.NewReader(file), int64(len(file)), Options{whole: true})
}

// Decode parses a bare data set, such as a command or a query, and holds all of it.
func Decode(data []byte, syntax string) (*DataSet, error) {
	p := parser{stream: newStream(bytes.NewReader(data), int64(len(data)))}
	file := &File{DataSet: New(), Syntax: syntax}
	return file.DataSet, p.dataSet(file, Options{whole: true})
}

func (p *parser) meta(meta *DataSet) error {
	start, err := p.buffer.Peek(int(min(preambleBytes+int64(len(magic)), p.file.Size())))
	switch {
	case err != nil:
		return readError(err)
	case !Sniff(start):
		return ErrNotDICOM
	case hasPreamble(start):
		err = p.skip(preambleBytes + int64(len(magic)))
	case bytes.HasPrefix(start, []byte(magic)):
		err = p.skip(int64(len(magic)))
	}
	// The group's stated length is often wrong or missing, so go by the tags.
	for err == nil && bytes.Equal(p.peek(2), []byte{metaGroup, 0}) {
		var h head
		if h, err = p.head(form{}); err == nil {
			err = p.element(meta, h, form{}, 0)
		}
	}
	if err == nil && p.atEnd() {
		return ErrTruncated
	}
	return err
}

// chooseForm finds the data set's encoding. It trusts the first element over
// the stated syntax, which some writers get wrong.
func (p *parser) chooseForm(file *File) form {
	if file.Syntax == Deflated {
		p.inflate()
	}
	start := p.peek(8)
	if len(start) < 8 {
		return form{}
	}
	f := guessForm(start)
	switch file.Syntax {
	case "", ImplicitLittleEndian, ExplicitLittleEndian, ExplicitBigEndian:
	default:
		return form{implicit: f.implicit}
	}
	if start[0] == 0 && start[1] == 0 { // group 0 reads the same both ways
		f.bigEndian = !f.implicit && file.Syntax == ExplicitBigEndian
	}
	switch {
	case f.implicit:
		file.Syntax = ImplicitLittleEndian
	case f.bigEndian:
		file.Syntax = ExplicitBigEndian
	default:
		file.Syntax = ExplicitLittleEndian
	}
	return f
}

func (p *parser) dataSet(file *File, options Options) error {
	f := p.chooseForm(file)
	for !p.atEnd() {
		h, err := p.head(f)
		perFrame := h.tag.Number() == PerFrameFunctionalGroupsSequence.Number()
		switch {
		case err != nil:
		case options.HeaderOnly && (perFrame || isPixelData(h.tag)):
			return nil
		case isPixelData(h.tag) && file.Pixels != nil, (perFrame || affectsPixels(h.tag)) && file.Has(h.tag):
			return malformed("attribute %v is there twice", h.tag)
		case isPixelData(h.tag):
			err = p.pixels(file, h, f, options.whole)
		case perFrame && !options.whole:
			err = p.frames(file.DataSet, h, f, options.EachFrame)
		default:
			err = p.element(file.DataSet, h, f, 0)
		}
		if err != nil {
			if file.Pixels != nil {
				return nil // ignore padding or garbage after the pixels
			}
			return err
		}
	}
	return nil
}

// affectsPixels reports whether an attribute changes how the pixels are read.
// If one is repeated, the file could be read in two ways.
func affectsPixels(t Tag) bool {
	n := t.Number()
	return n == Rows.Number() || n == Columns.Number() || n == NumberOfFrames.Number() || n == BitsAllocated.Number()
}

func isPixelData(t Tag) bool {
	n := t.Number()
	return n == PixelData.Number() || n == FloatPixelData.Number() || n == DoubleFloatPixelData.Number()
}

// frames streams the per-frame functional groups, which can run to hundreds of megabytes.
func (p *parser) frames(top *DataSet, h head, f form, visit func(top, item *DataSet) error) error {
	top.add(h.tag).omitted = true
	if visit == nil && h.length != undefinedLength {
		return p.skip(h.length)
	}
	item, held, sinceNew := New(), p.heldBytes, int64(0)
	return p.sequence(h, f, 0, func(h head, f form) error {
		if p.position > maxHeaderBytes {
			return fmt.Errorf("its attributes are longer than the limit of %d GiB", maxHeaderBytes>>30)
		}
		// Start a new item now and then. Items of different shapes would each leave
		// memory behind in the reused one.
		if sinceNew > maxHeldBytes/32 {
			item, sinceNew = New(), 0
		}
		err := p.item(item, top.charset, h, f, 1)
		sinceNew, p.heldBytes = sinceNew+p.heldBytes-held, held
		if err != nil || visit == nil {
			return err
		}
		return visit(top, item)
	})
}

func (p *parser) pixels(file *File, h head, f form, keep bool) (err error) {
	pixels := &Pixels{Tag: h.tag, Encapsulated: h.length == undefinedLength}
	e := file.add(h.tag)
	e.omitted = pixels.Encapsulated || !keep
	if pixels.Encapsulated {
		err = p.fragments(f, func(length int64) error {
			if pixels.OffsetTable.Offset == 0 {
				pixels.OffsetTable = Extent{p.position, length}
			} else {
				pixels.Fragments = append(pixels.Fragments, Extent{p.position, length})
			}
			return p.skip(length)
		})
	} else if pixels.Extent = (Extent{p.position, h.length}); !keep {
		err = p.skip(h.length)
	} else if err = p.hold(h.length); err == nil {
		e.value, err = p.appendTo(nil, int(h.length))
		if f.bigEndian {
			SwapWords(e.value, wordBytes(h.tag.VR()))
		}
	}
	if err == nil {
		file.Pixels = pixels
	}
	return err
}

// Faultf returns the error for a file that contradicts itself, the standard or
// a limit. It adds the advice to export the file again.
func Faultf(format string, args ...any) error {
	return fmt.Errorf("%s; export the file again", fmt.Sprintf(format, args...))
}
