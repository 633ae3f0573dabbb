package viewer

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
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
//	uint8   the patch, row after row, with all of a place's layers together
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
