package viewer

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"math"
	"slices"
)

// An encoder writes slices' records, which web/static/slices.js reads. A record
// never outlives the process. It is gzipped, and in little-endian order:
//
//	uint16  columns, rows
//	uint16  the patch's first column and row, and its columns and rows
//	uint16  layers; 1 if an image follows, else 0
//	float32 offset, scale: a pixel's value is offset + scale · its number
//	uint16  the image, row after row
//	uint8   the patch, row after row, with all of a place's layers together:
//	        the segments, the uncertainty and the most likely class's label
type encoder struct {
	plain  []byte
	packed bytes.Buffer
	zip    *gzip.Writer
}

// encode returns a record that is valid until the next call. The image is nil for maps alone.
func (e *encoder) encode(p plane, image []float32, t turn, overlay patch, layers int) []byte {
	order := binary.LittleEndian
	e.plain = e.plain[:0]
	box := overlay.box
	for _, n := range []int{p.columns, p.rows, box.Min.X, box.Min.Y, box.Dx(), box.Dy(), layers, min(len(image), 1)} {
		e.plain = order.AppendUint16(e.plain, uint16(n))
	}
	offset, scale := quantise(image)
	e.plain = order.AppendUint32(order.AppendUint32(e.plain, math.Float32bits(offset)), math.Float32bits(scale))
	for row := 0; image != nil && row < p.rows; row++ {
		for column := range p.columns {
			value := image[t.first+column*t.right+row*t.down]
			e.plain = order.AppendUint16(e.plain, uint16(min((float64(value)-float64(offset))/float64(scale)+0.5, math.MaxUint16)))
		}
	}
	e.plain = append(e.plain, overlay.values...)

	e.packed.Reset()
	if e.zip == nil {
		e.zip, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	}
	e.zip.Reset(&e.packed)
	_, _ = e.zip.Write(e.plain) // a buffer takes everything
	_ = e.zip.Close()
	return e.packed.Bytes()
}

// headBytes is the length of a record up to its image.
const headBytes = 24

// A picture is the image of a record.
type picture struct {
	offset, scale float32
	numbers       []uint16
}

func (p *picture) at(i int) float32 { return p.offset + p.scale*float32(p.numbers[i]) }

// readPicture reads a slice's image back from the cache, keeping one pixel in every stride along each side.
func (e *entry) readPicture(s cachedSlice, stride int) (p picture, err error) {
	plain, err := gzip.NewReader(io.NewSectionReader(e.file, s.record.offset, s.record.length))
	if err != nil {
		return p, err
	}
	content, order := make([]byte, headBytes+2*s.plane.columns*s.plane.rows), binary.LittleEndian
	if _, err := io.ReadFull(plain, content); err != nil {
		return p, err
	}
	p.offset, p.scale = math.Float32frombits(order.Uint32(content[16:])), math.Float32frombits(order.Uint32(content[20:]))
	kept := s.plane.thinned(stride)
	p.numbers = make([]uint16, 0, kept.columns*kept.rows)
	for row := 0; row < s.plane.rows; row += stride {
		for column := 0; column < s.plane.columns; column += stride {
			p.numbers = append(p.numbers, order.Uint16(content[headBytes+2*(row*s.plane.columns+column):]))
		}
	}
	return p, nil
}

// quantise keeps whole numbers exactly where they fit in 16 bits, as a scanner's do.
func quantise(image []float32) (offset, scale float32) {
	if len(image) == 0 {
		return 0, 1
	}
	low, whole := slices.Min(image), !slices.ContainsFunc(image, func(v float32) bool { return v != float32(int32(v)) })
	span := float64(slices.Max(image)) - float64(low)
	if scale = float32(span / math.MaxUint16); scale == 0 || whole && span <= math.MaxUint16 {
		return low, 1
	}
	return low, scale
}
