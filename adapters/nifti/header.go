package nifti

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"carepacs/adapters/raster"
	"carepacs/core/voxel"
)

// The sizes of the two headers, which are also their first fields.
const (
	headerBytes1 = 348
	headerBytes2 = 540
)

// header has the fields that matter here, under their names in nifti1.h.
type header struct {
	size      int
	bigEndian bool
	pair      bool

	dim                  [8]int64
	datatype, bitpix     int
	pixdim               [8]float64
	voxOffset            float64
	sclSlope, sclInter   float64
	xyztUnits            byte
	qformCode, sformCode int
	// quatern is b, c and d, and then the three offsets.
	quatern [6]float64
	srow    [12]float64
}

func parseHeader(data []byte) (*header, error) {
	if len(data) < 4 {
		return nil, ErrNotNIfTI
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		size := order.Uint32(data)
		if size != headerBytes1 && size != headerBytes2 {
			continue
		}
		if len(data) < int(size) {
			return nil, raster.ErrCutShort
		}
		h := &header{size: int(size), bigEndian: order == binary.BigEndian}
		if size == headerBytes1 {
			return h, h.parse1(fields{data, order})
		}
		return h, h.parse2(fields{data, order})
	}
	return nil, ErrNotNIfTI
}

func (h *header) parse1(f fields) error {
	magic := string(f.data[344:348])
	if magic != "n+1\x00" && magic != "ni1\x00" {
		return errors.New("its header lacks NIfTI's mark, as an Analyze 7.5 file does; convert it to NIfTI")
	}
	h.pair = magic[1] == 'i'
	for i := range h.dim {
		h.dim[i] = int64(f.int16(40 + 2*i))
	}
	h.datatype, h.bitpix = f.int16(70), f.int16(72)
	h.voxOffset, h.sclSlope, h.sclInter = f.float32(108), f.float32(112), f.float32(116)
	h.xyztUnits, h.qformCode, h.sformCode = f.data[123], f.int16(252), f.int16(254)
	fill(h.pixdim[:], f.float32, 76, 4)
	fill(h.quatern[:], f.float32, 256, 4)
	fill(h.srow[:], f.float32, 280, 4)
	return nil
}

func (h *header) parse2(f fields) error {
	magic := string(f.data[4:8])
	if magic != "n+2\x00" && magic != "ni2\x00" {
		return ErrNotNIfTI
	}
	// The next four bytes exist to show a transfer that changed line ends.
	if tail := string(f.data[8:12]); tail != "\r\n\x1a\n" && tail != "\x00\x00\x00\x00" {
		return errors.New("it was damaged by being copied as text; copy it again, as binary")
	}
	h.pair = magic[1] == 'i'
	for i := range h.dim {
		h.dim[i] = f.int64(16 + 8*i)
	}
	h.datatype, h.bitpix = f.int16(12), f.int16(14)
	h.voxOffset, h.sclSlope, h.sclInter = float64(f.int64(168)), f.float64(176), f.float64(184)
	h.xyztUnits, h.qformCode, h.sformCode = byte(f.int32(500)), f.int32(344), f.int32(348)
	fill(h.pixdim[:], f.float64, 104, 8)
	fill(h.quatern[:], f.float64, 352, 8)
	fill(h.srow[:], f.float64, 400, 8)
	return nil
}

// fields reads numbers at byte offsets.
type fields struct {
	data  []byte
	order binary.ByteOrder
}

func (f fields) int16(at int) int   { return int(int16(f.order.Uint16(f.data[at:]))) }
func (f fields) int32(at int) int   { return int(int32(f.order.Uint32(f.data[at:]))) }
func (f fields) int64(at int) int64 { return int64(f.order.Uint64(f.data[at:])) }
func (f fields) float32(at int) float64 {
	return float64(math.Float32frombits(f.order.Uint32(f.data[at:])))
}
func (f fields) float64(at int) float64 { return math.Float64frombits(f.order.Uint64(f.data[at:])) }

func fill(dst []float64, field func(int) float64, at, width int) {
	for i := range dst {
		dst[i] = field(at + i*width)
	}
}

// describe gives the shape and geometry. Channels lie in whichever dimension
// after the third is longer than 1.
func (h *header) describe() (voxel.Header, error) {
	if h.dim[0] < 1 || h.dim[0] > 7 {
		return voxel.Header{}, fmt.Errorf("its header gives %d dimensions, where 1 to 7 are possible; export it again", h.dim[0])
	}
	shape := [4]int64{1, 1, 1, 1}
	for axis, n := range h.dim[1 : 1+h.dim[0]] {
		if axis > 3 && n == 1 {
			continue
		}
		if axis > 3 && shape[3] != 1 {
			return voxel.Header{}, fmt.Errorf("its shape is %v, with two dimensions that could be the channels; write one case to a file", h.dim[1:1+h.dim[0]])
		}
		shape[min(axis, 3)] = n
	}
	described, err := raster.Describe(voxel.FormatNIfTI, shape[0], shape[1], shape[2], shape[3])
	if err == nil {
		described.Warnings = h.setGeometry(&described.Grid)
	}
	return described, err
}

func (h *header) array() (raster.Array, error) {
	a := raster.Array{BigEndian: h.bigEndian}
	var known bool
	a.Type, known = map[int]raster.Type{
		2: raster.Uint8, 4: raster.Int16, 8: raster.Int32, 16: raster.Float32, 64: raster.Float64, 256: raster.Int8,
		512: raster.Uint16, 768: raster.Uint32, 1024: raster.Int64, 1280: raster.Uint64,
	}[h.datatype]
	switch {
	case h.datatype == 1536:
		return a, raster.ErrLongDouble
	case !known:
		return a, fmt.Errorf("its data type, %d, is not a real number (it may be complex, colour or single bits); write it as uint8 or float32", h.datatype)
	case h.bitpix != 8*a.Type.Bytes() && h.bitpix != 0:
		return a, fmt.Errorf("its header gives %d bits to a voxel, but a data type of %d; export it again", h.bitpix, 8*a.Type.Bytes())
	case !(h.voxOffset >= 0 && h.voxOffset <= raster.MaxBytes) || h.voxOffset != math.Trunc(h.voxOffset):
		return a, fmt.Errorf("its header puts the voxels at byte %v; export it again", h.voxOffset)
	}
	// Extensions lie between the header and this offset.
	a.Offset = int64(h.voxOffset)
	if !h.pair {
		a.Offset = max(a.Offset, int64(h.size)+4) // nifti1.h: a smaller offset means this one
	}
	if h.sclSlope != 0 && finite(h.sclSlope) {
		if !finite(h.sclInter) {
			return a, fmt.Errorf("its header scales the values by %v but adds %v; export it again", h.sclSlope, h.sclInter)
		}
		a.Slope, a.Intercept = h.sclSlope, h.sclInter
	}
	return a, nil
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
