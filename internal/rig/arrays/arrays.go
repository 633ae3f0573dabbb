// Package arrays writes small NIfTI and npz files for tests, right or wrong.
package arrays

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
)

// NIfTI is a single NIfTI-1 file.
type NIfTI struct {
	Shape []int
	// Values is a slice of uint8, int16, float32 or float64, with x fastest.
	Values any
	// Spacing is 1 mm where it is left out.
	Spacing          [3]float32
	Slope, Intercept float32
	// Sform is the affine's top three rows. Left out, it follows Spacing.
	Sform [12]float32
}

// Where some fields lie in a NIfTI-1 header, for [Patch].
const (
	Dim       = 40
	Datatype  = 70
	Bitpix    = 72
	Pixdim    = 76
	VoxOffset = 108
	SclSlope  = 112
	Units     = 123
	SformCode = 254
	Magic     = 344
)

// Bytes encodes the file, little endian.
func (n NIfTI) Bytes() []byte {
	if n.Spacing == [3]float32{} {
		n.Spacing = [3]float32{1, 1, 1}
	}
	if n.Sform == [12]float32{} {
		n.Sform = [12]float32{0: n.Spacing[0], 5: n.Spacing[1], 10: n.Spacing[2]}
	}
	dim := [8]int16{int16(len(n.Shape)), 1, 1, 1, 1, 1, 1, 1}
	for i, side := range n.Shape {
		dim[1+i] = int16(side)
	}
	kind := map[string][2]int16{"[]uint8": {2, 8}, "[]int16": {4, 16}, "[]float32": {16, 32}, "[]float64": {64, 64}}
	file := make([]byte, 352)
	for at, value := range map[int]any{
		0: int32(348), Dim: dim, Datatype: kind[fmt.Sprintf("%T", n.Values)], Pixdim: float32(1), Pixdim + 4: n.Spacing,
		VoxOffset: float32(352), SclSlope: [2]float32{n.Slope, n.Intercept}, Units: byte(2), SformCode: int16(1),
		280: n.Sform, Magic: []byte("n+1"),
	} {
		file = Patch(file, at, value)
	}
	return append(file, encode(n.Values)...)
}

// Patch returns a copy of a file with a value written into it.
func Patch(file []byte, at int, value any) []byte {
	file = bytes.Clone(file)
	copy(file[at:], encode(value))
	return file
}

// Extend returns a NIfTI-1 file with one more extension, of code 0.
func Extend(file []byte, content string) []byte {
	at := int(math.Float32frombits(binary.LittleEndian.Uint32(file[VoxOffset:])))
	size := (8 + len(content) + 15) / 16 * 16
	extension := Patch(Patch(make([]byte, size), 0, int32(size)), 8, []byte(content))
	return Patch(Patch(slices.Concat(file[:at], extension, file[at:]), 348, byte(1)), VoxOffset, float32(at+size))
}

// NPY encodes an array in C order under a numpy type, such as "<f4".
func NPY(descr string, shape []int, values any) []byte {
	sides := strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", ")
	dict := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }\n", descr, sides)
	return bytes.Join([][]byte{[]byte("\x93NUMPY\x01\x00"), encode(uint16(len(dict))), []byte(dict), encode(values)}, nil)
}

// NPZ zips one encoded array under a key.
func NPZ(key string, npy []byte) []byte {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	member, err := archive.Create(key + ".npy")
	must(err)
	_, err = member.Write(npy)
	must(err)
	must(archive.Close())
	return file.Bytes()
}

// Gzip compresses a file.
func Gzip(data []byte) []byte {
	var file bytes.Buffer
	w, err := gzip.NewWriterLevel(&file, gzip.StatelessCompression) // nothing to set up, for fuzzing
	must(err)
	_, err = w.Write(data)
	must(err)
	must(w.Close())
	return file.Bytes()
}

func encode(value any) []byte {
	data, err := binary.Append(nil, binary.LittleEndian, value)
	must(err)
	return data
}

// must stops at an error, which in memory only a test's own mistake can cause.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
