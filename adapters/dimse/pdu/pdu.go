// Package pdu reads and writes the protocol data units of the DICOM upper layer
// (PS3.8 §9.3). It knows nothing of the order in which they may come.
package pdu

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Type is a PDU's first byte.
type Type byte

// The seven PDUs.
const (
	AssociateRQ Type = 1 + iota
	AssociateAC
	AssociateRJ
	Data
	ReleaseRQ
	ReleaseRP
	Abort
)

// ErrMalformed marks bytes that are not a PDU.
var ErrMalformed = errors.New("malformed PDU")

const (
	headerBytes         = 6 // of a PDU, and of a fragment within one
	bufferBytes         = 64 << 10
	maxControlBytes     = 1 << 20 // 128 contexts of 60 syntaxes each need 250 kB
	defaultMaxDataBytes = 128 << 10

	flagCommand = 1
	flagLast    = 2
)

// Unit is a whole PDU or, for type Data, the header of one fragment in it.
type Unit struct {
	Type Type
	// Body is what follows the header of a PDU that is not Data.
	Body []byte

	ContextID byte
	// Command is true for a fragment of a command, and false for one of a data
	// set.
	Command bool
	// Last is true for the final fragment of the command or data set.
	Last bool
}

// Reader reads PDUs. Data is streamed, so a PDU of any length costs no memory.
type Reader struct {
	in           *bufio.Reader
	header       [headerBytes]byte
	pduLeft      int64 // after the current fragment
	fragmentLeft int64
}

// NewReader reads PDUs from r.
func NewReader(r io.Reader) *Reader { return &Reader{in: bufio.NewReaderSize(r, bufferBytes)} }

// Next moves to the next unit. It returns io.EOF only between PDUs.
func (r *Reader) Next() (Unit, error) {
	if r.fragmentLeft > 0 {
		if _, err := io.Copy(io.Discard, r); err != nil {
			return Unit{}, err
		}
	}
	for r.pduLeft == 0 {
		if _, err := io.ReadFull(r.in, r.header[:]); err != nil {
			return Unit{}, err
		}
		kind, length := Type(r.header[0]), int64(binary.BigEndian.Uint32(r.header[2:]))
		if kind != Data {
			return r.control(kind, length)
		}
		r.pduLeft = length
	}
	if _, err := io.ReadFull(r.in, r.header[:]); err != nil {
		return Unit{}, cutShort(err)
	}
	length := int64(binary.BigEndian.Uint32(r.header[:]))
	if length < 2 || length+4 > r.pduLeft {
		return Unit{}, fmt.Errorf("%w: a fragment of %d bytes where its PDU has %d left", ErrMalformed, length, r.pduLeft)
	}
	r.pduLeft -= length + 4
	r.fragmentLeft = length - 2
	flags := r.header[5]
	return Unit{Type: Data, ContextID: r.header[4], Command: flags&flagCommand != 0, Last: flags&flagLast != 0}, nil
}

func (r *Reader) control(kind Type, length int64) (Unit, error) {
	const tlsAlert, tlsHandshake = 21, 22
	switch {
	case (kind == tlsAlert || kind == tlsHandshake) && r.header[1] == 3:
		return Unit{}, fmt.Errorf("%w: the other side speaks TLS and this side does not", ErrMalformed)
	case kind < AssociateRQ || kind > Abort:
		return Unit{}, fmt.Errorf("%w: the other side does not speak DICOM (it began with byte 0x%02X)", ErrMalformed, byte(kind))
	case length < 4 || length > maxControlBytes:
		return Unit{}, fmt.Errorf("%w: type %d with a length of %d bytes", ErrMalformed, kind, length)
	}
	body, err := io.ReadAll(io.LimitReader(r.in, length)) // grows only as bytes come
	if err == nil && int64(len(body)) < length {
		err = io.ErrUnexpectedEOF
	}
	return Unit{Type: kind, Body: body}, err
}

// Read reads the current fragment, and returns io.EOF at its end.
func (r *Reader) Read(p []byte) (int, error) {
	if r.fragmentLeft == 0 {
		return 0, io.EOF
	}
	n, err := r.in.Read(p[:min(int64(len(p)), r.fragmentLeft)])
	r.fragmentLeft -= int64(n)
	return n, cutShort(err)
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// Append appends a PDU that is not Data.
func Append(b []byte, kind Type, body []byte) []byte {
	return append(appendHeader(b, kind, len(body)), body...)
}

func appendHeader(b []byte, kind Type, length int) []byte {
	return binary.BigEndian.AppendUint32(append(b, byte(kind), 0), uint32(length))
}

// AppendFragment appends a Data PDU with as much of value as the receiver's
// maximum length allows (0 is no limit), and returns the rest.
func AppendFragment(b []byte, contextID byte, command bool, value []byte, maxLength uint32) (out, rest []byte) {
	if maxLength == 0 || maxLength > defaultMaxDataBytes {
		maxLength = defaultMaxDataBytes
	}
	// dcmtk refuses a fragment of odd length.
	n := min(len(value), max(2, (int(maxLength)-headerBytes)&^1))
	var flags byte
	if command {
		flags |= flagCommand
	}
	if n == len(value) {
		flags |= flagLast
	}
	b = appendHeader(b, Data, headerBytes+n)
	b = append(binary.BigEndian.AppendUint32(b, uint32(n+2)), contextID, flags)
	return append(b, value[:n]...), value[n:]
}
