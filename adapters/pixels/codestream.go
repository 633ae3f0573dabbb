package pixels

import (
	"bytes"
	"encoding/binary"

	"carepacs/adapters/dicom"
)

// Markers of ITU-T T.81 (JPEG), T.87 (JPEG-LS) and T.800 (JPEG 2000).
const (
	jpegStart     = "\xFF\xD8\xFF"
	jpeg2000Start = "\xFF\x4F\xFF\x51"
	jp2Signature  = "\x00\x00\x00\x0CjP  "
	imageEnd      = "\xFF\xD9"
)

// A codestream is a frame in the JPEG family, with what its own header says.
type codestream struct {
	data                                []byte
	rows, columns, components, bitsEach int
	signed                              bool
}

func opensCodestream(b []byte) bool {
	return bytes.HasPrefix(b, []byte(jpegStart)) || bytes.HasPrefix(b, []byte(jpeg2000Start)) || bytes.HasPrefix(b, []byte(jp2Signature))
}

// parseCodestream checks a frame against its DICOM header. The decoders would invent pixels
// for a truncated frame, and would accept one of the wrong size.
func parseCodestream(b []byte, f Format) (codestream, error) {
	if bytes.HasPrefix(b, []byte(jp2Signature)) { // not allowed in DICOM, but common
		b = b[max(0, bytes.Index(b, []byte(jpeg2000Start))):]
	}
	const paddingBytes = 8
	c, end := codestream{}, bytes.LastIndex(b, []byte(imageEnd))
	if end < 0 || len(bytes.TrimRight(b[end+len(imageEnd):], "\x00")) > paddingBytes {
		return c, dicom.Faultf("its compressed data is cut short")
	}
	c.data = b[:end+len(imageEnd)]
	if bytes.HasPrefix(b, []byte(jpeg2000Start)) {
		c.readSIZ()
	} else if bytes.HasPrefix(b, []byte(jpegStart)) {
		c.readSOF()
	}
	switch {
	case c.bitsEach == 0:
		return c, dicom.Faultf("its compressed data has no JPEG header")
	case c.rows != f.Rows || c.columns != f.Columns || c.components != 1:
		return c, dicom.Faultf("it is compressed as %d×%d with %d components, but its attributes say %d×%d with 1",
			c.columns, c.rows, c.components, f.Columns, f.Rows)
	case c.bitsEach > 16 || f.BitsAllocated > 16:
		return c, dicom.Faultf("it has more than 16 bits a pixel, which is read only uncompressed, deflated or in RLE")
	}
	return c, nil
}

// readSIZ follows T.800 §A.5.1.
func (c *codestream) readSIZ() {
	if b, be := c.data, binary.BigEndian; len(b) > 42 {
		c.columns = int(be.Uint32(b[8:])) - int(be.Uint32(b[16:]))
		c.rows = int(be.Uint32(b[12:])) - int(be.Uint32(b[20:]))
		c.components = int(be.Uint16(b[40:]))
		c.bitsEach, c.signed = int(b[42]&0x7F)+1, b[42] >= 0x80
	}
}

// readSOF follows T.81 §B.2.2, which T.87 shares.
func (c *codestream) readSOF() {
	be := binary.BigEndian
	for b := c.data[2:]; len(b) >= 10 && b[0] == 0xFF; {
		switch b[1] {
		case 0xFF: // a fill byte
			b = b[1:]
		case 0xC0, 0xC1, 0xC2, 0xC3, 0xF7:
			c.bitsEach, c.rows, c.columns, c.components = int(b[4]), int(be.Uint16(b[5:])), int(be.Uint16(b[7:])), int(b[9])
			return
		default:
			b = b[min(len(b), 2+int(be.Uint16(b[2:]))):]
		}
	}
}

// sampleBytes is the width of the samples that a decoder gives.
func (c codestream) sampleBytes() int { return (c.bitsEach + 7) / 8 }
