package dicom

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	fileMetaInformationGroupLength = UL | 0x0002_0000
	fileMetaInformationVersion     = OB | 0x0002_0001
	implementationClassUID         = UI | 0x0002_0012
	implementationVersionName      = SH | 0x0002_0013
)

// Encode writes a bare data set in explicit or implicit little endian. It fills
// in any group length that is there, such as a command's, and declares
// ISO_IR 192 where text needs it and no character set is stated.
func Encode(d *DataSet, syntax string) ([]byte, error) { return appendDataSet(nil, d, syntax) }

// EncodeFile writes a data set as a file, with preamble and file meta information.
func EncodeFile(d *DataSet, syntax string) ([]byte, error) {
	header, err := FileHeader(d.String(SOPClassUID), d.String(SOPInstanceUID), syntax)
	if err != nil {
		return nil, err
	}
	return appendDataSet(header, d, syntax)
}

// FileHeader returns what goes before a bare data set to make it a file (PS3.10 §7.1).
func FileHeader(classUID, instanceUID, syntax string) ([]byte, error) {
	if classUID == "" || instanceUID == "" {
		return nil, errors.New("a DICOM file needs a SOP Class UID and a SOP Instance UID")
	}
	meta := New().
		Set(fileMetaInformationGroupLength).
		SetBytes(fileMetaInformationVersion, []byte{0, 1}).
		Set(MediaStorageSOPClassUID, classUID).
		Set(MediaStorageSOPInstanceUID, instanceUID).
		Set(TransferSyntaxUID, syntax).
		Set(implementationClassUID, ImplementationClassUID).
		Set(implementationVersionName, ImplementationVersion)
	return appendDataSet(append(make([]byte, preambleBytes), magic...), meta, ExplicitLittleEndian)
}

func appendDataSet(b []byte, d *DataSet, syntax string) ([]byte, error) {
	if syntax != ExplicitLittleEndian && syntax != ImplicitLittleEndian {
		return nil, fmt.Errorf("cannot write transfer syntax %s; use explicit or implicit little endian", syntax)
	}
	if d.needsUTF8() && d.charset != UTF8 {
		if d.charset != "" {
			return nil, errors.New("text outside ASCII was set in a data set whose character set is not " + UTF8)
		}
		d = (&DataSet{elements: slices.Clone(d.elements), err: d.err}).Set(SpecificCharacterSet, UTF8)
	}
	e := encoder{out: b, implicit: syntax == ImplicitLittleEndian}
	if err := e.dataSet(d); err != nil {
		return nil, fmt.Errorf("cannot write DICOM: %w", err)
	}
	return e.out, nil
}

func (d *DataSet) needsUTF8() bool {
	return d.nonASCII || slices.ContainsFunc(d.elements, func(e element) bool {
		return slices.ContainsFunc(e.items, (*DataSet).needsUTF8)
	})
}

type encoder struct {
	out      []byte
	implicit bool
}

func appendTag(b []byte, t Tag) []byte {
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(b, t.group()), uint16(t))
}

func (w *encoder) dataSet(d *DataSet) error {
	if d.err != nil {
		return d.err
	}
	groupStart, group := 0, uint16(0)
	for _, e := range d.elements {
		isGroupLength := uint16(e.tag) == 0
		if isGroupLength {
			e = element{tag: e.tag.As(UL), value: make([]byte, 4)}
		}
		if err := w.element(e); err != nil {
			return err
		}
		if isGroupLength {
			groupStart, group = len(w.out), e.tag.group()
		} else if groupStart > 0 && e.tag.group() == group {
			w.fillLength(groupStart)
		}
	}
	return nil
}

// fillLength puts the number of bytes written since start in the four before it.
func (w *encoder) fillLength(start int) {
	binary.LittleEndian.PutUint32(w.out[start-4:], uint32(len(w.out)-start))
}

func (w *encoder) element(e element) error {
	if e.omitted {
		return fmt.Errorf("the value of %v was not read", e.tag)
	}
	vr := e.tag.VR()
	padded := len(e.value) + len(e.value)%2
	short := !w.implicit && hasShortLength(vr)
	w.out = appendTag(w.out, e.tag)
	if !w.implicit {
		w.out = append(w.out, byte(vr>>40), byte(vr>>32))
		w.out = binary.LittleEndian.AppendUint16(w.out, 0)
	}
	if short {
		binary.LittleEndian.PutUint16(w.out[len(w.out)-2:], uint16(padded))
	} else {
		w.out = append(w.out, 0, 0, 0, 0)
	}
	start := len(w.out)
	w.out = append(w.out, e.value...)
	if padded > len(e.value) {
		w.out = append(w.out, padding(vr))
	}
	for _, item := range e.items {
		w.out = append(appendTag(w.out, itemStart), 0, 0, 0, 0)
		itemAt := len(w.out)
		if err := w.dataSet(item); err != nil {
			return err
		}
		w.fillLength(itemAt)
	}
	if short && padded > math.MaxUint16 || int64(len(w.out)-start) >= undefinedLength {
		return fmt.Errorf("the value of %v is too long for its VR", e.tag)
	}
	if !short {
		w.fillLength(start)
	}
	return nil
}

func padding(vr Tag) byte {
	if vr == UI || vr == OB || vr == UN {
		return 0
	}
	return ' '
}

// AppendFragments ends an explicit little-endian data set with encapsulated
// pixel data (PS3.5 §A.4). The basic offset table may be empty.
func AppendFragments(b, offsetTable []byte, fragments [][]byte) []byte {
	le := binary.LittleEndian
	b = le.AppendUint32(append(appendTag(b, PixelData), 'O', 'B', 0, 0), undefinedLength)
	for _, item := range append([][]byte{offsetTable}, fragments...) {
		b = le.AppendUint32(appendTag(b, itemStart), uint32(len(item)+len(item)%2))
		b = append(append(b, item...), make([]byte, len(item)%2)...)
	}
	return le.AppendUint32(appendTag(b, sequenceEnd), 0)
}
