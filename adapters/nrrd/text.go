package nrrd

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"math"
	"strconv"

	"carepacs/adapters/raster"
)

// A textReader turns voxels that are written as text into bytes.
type textReader struct {
	words *bufio.Scanner
	// decode appends the bytes that one word stands for.
	decode  func(to, word []byte) ([]byte, error)
	pending []byte
}

func (t *textReader) Read(p []byte) (int, error) {
	for len(t.pending) < len(p) && t.words.Scan() {
		var err error
		if t.pending, err = t.decode(t.pending, t.words.Bytes()); err != nil {
			return 0, fmt.Errorf("its voxels hold %.20q, which is no value of their type; export it again", t.words.Bytes())
		}
	}
	if err := t.words.Err(); err != nil {
		return 0, fmt.Errorf("its voxels cannot be read as text (%w); export it again", err)
	}
	if len(t.pending) == 0 {
		return 0, io.EOF
	}
	n := copy(p, t.pending)
	t.pending = append(t.pending[:0], t.pending[n:]...)
	return n, nil
}

func newTextReader(r io.Reader, decode func(to, word []byte) ([]byte, error)) io.Reader {
	words := bufio.NewScanner(r)
	words.Split(bufio.ScanWords)
	return &textReader{words: words, decode: decode}
}

func newHexReader(r io.Reader) io.Reader { return newTextReader(r, hex.AppendDecode) }

// newNumberReader gives bytes for Uint8, and little-endian Float64 for every other type.
func newNumberReader(r io.Reader, t raster.Type) io.Reader {
	return newTextReader(r, func(to, word []byte) ([]byte, error) {
		if t == raster.Uint8 {
			v, err := strconv.ParseUint(string(word), 10, 8)
			return append(to, byte(v)), err
		}
		bits := 64
		if t == raster.Float32 {
			bits = 32
		}
		v, err := strconv.ParseFloat(string(word), bits)
		return binary.LittleEndian.AppendUint64(to, math.Float64bits(v)), err
	})
}
