// Package dicom reads and writes DICOM data sets and files (PS3.5, PS3.10).
// It reads tolerantly within hard limits, and writes strictly.
//
// There is no data dictionary. A [Tag] is a constant that carries its VR, so a
// package declares the attributes that it needs and can read them in any syntax:
//
//	const textValue = dicom.UT | 0x0040_A160
package dicom

import "fmt"

// A Tag is an attribute's group and element number, joined with its VR.
type Tag uint64

// The value representations (PS3.5 §6.2), to be joined with a number.
const (
	AE Tag = ('A'<<8 | 'E') << 32
	AS Tag = ('A'<<8 | 'S') << 32
	AT Tag = ('A'<<8 | 'T') << 32
	CS Tag = ('C'<<8 | 'S') << 32
	DA Tag = ('D'<<8 | 'A') << 32
	DS Tag = ('D'<<8 | 'S') << 32
	DT Tag = ('D'<<8 | 'T') << 32
	FD Tag = ('F'<<8 | 'D') << 32
	FL Tag = ('F'<<8 | 'L') << 32
	IS Tag = ('I'<<8 | 'S') << 32
	LO Tag = ('L'<<8 | 'O') << 32
	LT Tag = ('L'<<8 | 'T') << 32
	OB Tag = ('O'<<8 | 'B') << 32
	OD Tag = ('O'<<8 | 'D') << 32
	OF Tag = ('O'<<8 | 'F') << 32
	OL Tag = ('O'<<8 | 'L') << 32
	OV Tag = ('O'<<8 | 'V') << 32
	OW Tag = ('O'<<8 | 'W') << 32
	PN Tag = ('P'<<8 | 'N') << 32
	SH Tag = ('S'<<8 | 'H') << 32
	SL Tag = ('S'<<8 | 'L') << 32
	SQ Tag = ('S'<<8 | 'Q') << 32
	SS Tag = ('S'<<8 | 'S') << 32
	ST Tag = ('S'<<8 | 'T') << 32
	SV Tag = ('S'<<8 | 'V') << 32
	TM Tag = ('T'<<8 | 'M') << 32
	UC Tag = ('U'<<8 | 'C') << 32
	UI Tag = ('U'<<8 | 'I') << 32
	UL Tag = ('U'<<8 | 'L') << 32
	UN Tag = ('U'<<8 | 'N') << 32
	UR Tag = ('U'<<8 | 'R') << 32
	US Tag = ('U'<<8 | 'S') << 32
	UT Tag = ('U'<<8 | 'T') << 32
	UV Tag = ('U'<<8 | 'V') << 32
)

// Number is the group in the high 16 bits and the element in the low 16.
func (t Tag) Number() uint32 { return uint32(t) }

// VR is the tag without its number, such as [PN].
func (t Tag) VR() Tag { return t &^ 0xFFFF_FFFF }

// As returns the same attribute with another VR, for those that allow several.
func (t Tag) As(vr Tag) Tag { return vr | Tag(t.Number()) }

func (t Tag) String() string { return fmt.Sprintf("(%04X,%04X)", t.group(), uint16(t)) }

func (t Tag) group() uint16 { return uint16(t >> 16) }

// hasShortLength reports whether explicit VR gives the length 16 bits (PS3.5 §7.1.2).
// Any VR added to the standard later has 32.
func hasShortLength(vr Tag) bool {
	switch vr {
	case AE, AS, AT, CS, DA, DS, DT, FL, FD, IS, LO, LT, PN, SH, SL, SS, ST, TM, UI, UL, US:
		return true
	}
	return false
}

// wordBytes is the size of the numbers that a VR holds, or 1 for text and bytes.
func wordBytes(vr Tag) int {
	switch vr {
	case AT, OW, SS, US:
		return 2
	case FL, OF, OL, SL, UL:
		return 4
	case FD, OD, OV, SV, UV:
		return 8
	}
	return 1
}

// isFreeText reports whether a VR holds a single value that may contain
// backslashes and line breaks.
func isFreeText(vr Tag) bool { return vr == ST || vr == LT || vr == UT }

// maxCharacters is the longest that one value of a text VR may be, or 0 for no limit.
func maxCharacters(vr Tag) int {
	switch vr {
	case AS:
		return 4
	case IS:
		return 12
	case AE, CS, DS, SH:
		return 16
	case DA: // a range, in a query
		return 18
	case TM:
		return 28
	case DT:
		return 54
	case LO, UI, PN: // PN: for each of its three groups
		return 64
	case ST:
		return 1024
	case LT:
		return 10240
	}
	return 0
}
