package pixels

import (
	"encoding/binary"
	"fmt"
	"math"

	"carepacs/adapters/dicom"
)

// Format says how a frame's samples are stored (PS3.5 §8.1).
type Format struct {
	Rows, Columns                      int
	BitsAllocated, BitsStored, HighBit int
	Signed, Float                      bool
}

// Pixels is the number of pixels in a frame.
func (f Format) Pixels() int { return f.Rows * f.Columns }

func (f Format) frameBytes() int { return (f.Pixels()*f.BitsAllocated + 7) / 8 }

func formatOf(file *dicom.File) (Format, error) {
	number := func(t dicom.Tag, otherwise int) int {
		if v, ok := file.Int(t); ok {
			return v
		}
		return otherwise
	}
	f := Format{
		Rows: number(dicom.Rows, 0), Columns: number(dicom.Columns, 0),
		BitsAllocated: number(dicom.BitsAllocated, 0), Signed: number(dicom.PixelRepresentation, 0) == 1,
	}
	f.BitsStored = number(dicom.BitsStored, f.BitsAllocated)
	f.HighBit = number(dicom.HighBit, f.BitsStored-1)
	fits := f.BitsAllocated == 1 || f.BitsAllocated == 8 || f.BitsAllocated == 16 || f.BitsAllocated == 32
	switch file.Pixels.Tag.Number() {
	case dicom.FloatPixelData.Number():
		f.Float, fits = true, f.BitsAllocated == 32
	case dicom.DoubleFloatPixelData.Number():
		f.Float, fits = true, f.BitsAllocated == 64
	}
	switch samples := number(dicom.SamplesPerPixel, 1); {
	case f.Rows < 1 || f.Columns < 1 || f.Rows > math.MaxUint16 || f.Columns > math.MaxUint16:
		return f, dicom.Faultf("its rows or columns are missing or out of range")
	case samples != 1:
		return f, fmt.Errorf("it has %d samples a pixel, and only greyscale images are read", samples)
	case !fits:
		return f, dicom.Faultf("%d bits allocated do not suit its pixel data", f.BitsAllocated)
	case !f.Float && (f.BitsStored < 1 || f.HighBit >= f.BitsAllocated || f.HighBit < f.BitsStored-1):
		return f, dicom.Faultf("its bits allocated (%d), bits stored (%d) and high bit (%d) contradict each other",
			f.BitsAllocated, f.BitsStored, f.HighBit)
	}
	return f, nil
}

// Values puts a frame's stored values in to, which has room for each pixel.
// Bits outside the stored ones are dropped, and signs extended.
func (f Format) Values(to []float64, frame []byte) {
	le := binary.LittleEndian
	up, down := 31-f.HighBit, 32-f.BitsStored
	for i := range to {
		var word uint32
		switch f.BitsAllocated {
		case 1:
			word = uint32(frame[i/8] >> (i % 8))
		case 8:
			word = uint32(frame[i])
		case 16:
			word = uint32(le.Uint16(frame[2*i:]))
		case 32:
			word = le.Uint32(frame[4*i:])
		default:
			to[i] = math.Float64frombits(le.Uint64(frame[8*i:]))
			continue
		}
		switch {
		case f.Float:
			to[i] = float64(math.Float32frombits(word))
		case f.Signed:
			to[i] = float64(int32(word<<up) >> down)
		default:
			to[i] = float64(word << up >> down)
		}
	}
}

// packBits turns samples of the given width, which must be a mask's, into bits.
func packBits(to, samples []byte, sampleBytes int) error {
	clear(to)
	for i := 0; i < len(samples); i += sampleBytes {
		switch v := samples[i]; {
		case v > 1 && v < 255 || sampleBytes == 2 && samples[i+1] != 0:
			return dicom.Faultf("it has 1 bit a pixel, but decodes to values that are not a mask's")
		case v != 0:
			pixel := i / sampleBytes
			to[pixel/8] |= 1 << (pixel % 8)
		}
	}
	return nil
}
