package dicom

import (
	"bytes"
	"encoding/binary"
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/flate"
)

// implicit is an element, an item or a delimiter as implicit VR has it.
func implicit(t Tag, length uint32, value ...[]byte) []byte {
	return append(binary.LittleEndian.AppendUint32(appendTag(nil, t), length), slices.Concat(value...)...)
}

func sized(t Tag, value ...[]byte) []byte {
	return implicit(t, uint32(len(slices.Concat(value...))), value...)
}

func undefined(t Tag, items ...[]byte) []byte {
	return slices.Concat(implicit(t, undefinedLength, items...), implicit(sequenceEnd, 0))
}

func undefinedItem(elements ...[]byte) []byte {
	return slices.Concat(implicit(itemStart, undefinedLength, elements...), implicit(itemEnd, 0))
}

func header(syntax string) []byte { return must(FileHeader("1.2", "1.3", syntax)) }

func deflated(data []byte) []byte {
	b := bytes.NewBuffer(header(Deflated))
	w := must(flate.NewWriter(b, flate.BestSpeed))
	must(w.Write(data))
	must(0, w.Close())
	return b.Bytes()
}

func readBytes(file []byte, options Options) (*File, error) {
	return Read(bytes.NewReader(file), int64(len(file)), options)
}

func TestSequencesInEveryForm(t *testing.T) {
	uid := sized(SeriesInstanceUID, []byte("1.2\x00"))
	asUN := func(sequence []byte) []byte { return slices.Concat(sequence[:4], []byte("UN\x00\x00"), sequence[4:]) }
	for name, data := range map[string][]byte{
		"known lengths":       sized(ReferencedSeriesSequence, sized(itemStart, uid)),
		"undefined lengths":   undefined(ReferencedSeriesSequence, undefinedItem(uid)),
		"mixed lengths":       sized(ReferencedSeriesSequence, undefinedItem(uid), sized(itemStart)),
		"UN":                  asUN(sized(ReferencedSeriesSequence, sized(itemStart, uid))),
		"UN, undefined":       asUN(undefined(ReferencedSeriesSequence, undefinedItem(uid))),
		"private within":      undefined(ReferencedSeriesSequence, undefinedItem(undefined(0x0009_1001, undefinedItem(uid)), uid)),
		"private and corrupt": sized(ReferencedSeriesSequence, sized(itemStart, sized(0x0009_1001, implicit(itemStart, 99)), uid)),
	} {
		file, err := readBytes(data, Options{})
		if got := file.Item(ReferencedSeriesSequence).String(SeriesInstanceUID); err != nil || got != "1.2" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestTheDataSetIsBelievedOverItsStatedSyntax(t *testing.T) {
	d := New().Set(Modality, "SEG").SetInts(Rows, 7)
	for stated, actual := range map[string]string{ExplicitLittleEndian: ImplicitLittleEndian, ImplicitLittleEndian: ExplicitLittleEndian} {
		file := must(Parse(append(header(stated), must(Encode(d, actual))...)))
		if rows, _ := file.Int(Rows); rows != 7 || file.Syntax != actual {
			t.Errorf("got %d rows in %s", rows, file.Syntax)
		}
	}
}

func TestOddFilesAreStillDescribed(t *testing.T) {
	name, pixels := sized(PatientName, []byte("A^B")), sized(PixelData, []byte{1, 2})
	for what, data := range map[string][]byte{
		"an odd length":            slices.Concat(header(ImplicitLittleEndian), name, pixels),
		"an illegal group":         slices.Concat(header(ImplicitLittleEndian), sized(0x0003_0010, []byte("xx")), name),
		"no preamble":              slices.Concat(header(ImplicitLittleEndian)[preambleBytes:], name),
		"no preamble or magic":     slices.Concat(header(ImplicitLittleEndian)[preambleBytes+4:], name),
		"no file meta":             slices.Concat(header(ImplicitLittleEndian)[:preambleBytes+4], name),
		"a bare data set":          slices.Concat(sized(Modality, []byte("OT")), name),
		"a bare one with no 0008s": name,
		"rubbish after the pixels": slices.Concat(header(ImplicitLittleEndian), name, pixels, []byte("rubbish at the end")),
	} {
		if file, err := readBytes(data, Options{}); err != nil || file.String(PatientName) != "A^B" {
			t.Errorf("%s: %v", what, err)
		}
	}
}

func TestBadFilesAreRefusedCheaply(t *testing.T) {
	nested := sized(Modality)
	for range maxDepth + 1 {
		nested = undefined(ReferencedSeriesSequence, undefinedItem(nested))
	}
	pixels, start := sized(PixelData, []byte{1, 2}), header(ImplicitLittleEndian)
	for _, c := range []struct {
		cause string
		data  []byte
	}{
		{"not a DICOM file", nil},
		{"not a DICOM file", []byte("case,prediction,truth\n")},
		{"not a DICOM file", make([]byte, 400)},
		{"cut short", start},
		{"cut short", slices.Concat(start, implicit(PatientName, maxElementBytes))},
		{"cut short", deflated(implicit(PatientName, maxElementBytes))},
		{"cut short", slices.Concat(start, implicit(PixelData, 1<<31))},
		{"cut short", slices.Concat(start, implicit(PixelData, undefinedLength, sized(itemStart)))},
		{"over the limit", slices.Concat(start, implicit(PatientName, maxElementBytes+1))},
		{"nest deeper", nested},
		{"twice", slices.Concat(start, pixels, pixels)},
		{"twice", slices.Concat(start, sized(Rows, []byte{1, 0}), sized(Rows, []byte{2, 0}))},
		{"not an item", undefined(ReferencedSeriesSequence, sized(Modality))},
		{"longer than it says", undefined(ReferencedSeriesSequence, implicit(itemStart, 2, sized(Modality)))},
		{"corrupt", append(header(Deflated), 0xFF, 0xFF, 0xFF, 0xFF)},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readBytes(c.data, Options{})
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("got %v, want %q", err, c.cause)
		}
		if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
			t.Errorf("%q took %d bytes", c.cause, used)
		}
	}
}

func TestASmallDeflatedFileCannotFillMemory(t *testing.T) {
	file := deflated(undefined(ReferencedSeriesSequence, bytes.Repeat(sized(itemStart), maxHeldBytes/overheadBytes+1)))
	if _, err := readBytes(file, Options{}); err == nil || !strings.Contains(err.Error(), "MiB of memory") {
		t.Errorf("got %v", err)
	}
}

func TestTheNumberOfAttributesIsLimited(t *testing.T) {
	if _, err := Decode(bytes.Repeat(sized(Modality), maxElements+1), ImplicitLittleEndian); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v", err)
	}
}

func TestACutFileStillNamesItsPatient(t *testing.T) {
	data := slices.Concat(header(ImplicitLittleEndian), sized(PatientID, []byte("42")), implicit(PixelData, 100))
	if file, err := readBytes(data, Options{}); !errors.Is(err, ErrTruncated) || file.String(PatientID) != "42" {
		t.Errorf("got %v", err)
	}
	if _, err := readBytes(data, Options{HeaderOnly: true}); err != nil {
		t.Error(err)
	}
}

func TestAFrameKeepsNothingOfTheOneBefore(t *testing.T) {
	position := func(d *DataSet) *DataSet { return New().SetItems(PlanePositionSequence, d) }
	data := must(Encode(New().Set(Modality, "SEG").SetItems(PerFrameFunctionalGroupsSequence,
		position(New().SetInts(ImagePositionPatient, 1, 2, 3)), position(New().Set(ImagePositionPatient)), position(New()), New()), ExplicitLittleEndian))
	var got []int
	must(readBytes(data, Options{EachFrame: func(top, item *DataSet) error {
		got = append(got, len(top.Group(item, PlanePositionSequence).Floats(ImagePositionPatient)))
		return nil
	}}))
	if !slices.Equal(got, []int{3, 0, 0, 0}) {
		t.Errorf("got %v", got)
	}
}

func FuzzRead(f *testing.F) {
	explicit := must(Encode(everyKind(), ExplicitLittleEndian))
	f.Add(AppendFragments(append(header(RLELossless), explicit...), nil, [][]byte{{1, 2}}))
	f.Add(must(EncodeFile(everyKind().SetItems(PerFrameFunctionalGroupsSequence, everyKind()), ImplicitLittleEndian)))
	f.Add(deflated(explicit))
	f.Add(undefined(ReferencedSeriesSequence, undefinedItem(sized(Modality))))
	f.Add([]byte("\x00\x08\x00\x60CS\x00\x02OT\x00\x28\x00\x10US\x00\x02\x00\x07"))
	for _, c := range characterSets() {
		f.Add(slices.Concat(sized(SpecificCharacterSet, []byte(c.charset)), sized(PatientName, []byte(c.stored))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = readBytes(data, Options{EachFrame: func(_, _ *DataSet) error { return nil }})
		file, err := Parse(data)
		object := Describe(file.DataSet)
		if name := object.Identity.PatientName; strings.ToValidUTF8(name, "") != name || strings.Contains(name, "\x00") {
			t.Errorf("the name %q cannot be stored", name)
		}
		if _, err := Encode(New().SetIdentity(object.Identity), ImplicitLittleEndian); err != nil {
			t.Errorf("the identity cannot be written: %v", err)
		}
		for _, e := range file.elements {
			file.Floats(e.tag)
		}
		if err == nil {
			_, _ = Encode(file.DataSet, ExplicitLittleEndian)
		}
	})
}
