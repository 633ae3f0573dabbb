package pixels

import (
	"bytes"
	"encoding/binary"
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/flate"
	"pgregory.net/rapid"

	"carepacs/adapters/dicom"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func image(count, rows, columns, bits int) *dicom.DataSet {
	return dicom.New().Set(dicom.SOPClassUID, dicom.MRImageStorage).Set(dicom.SOPInstanceUID, "1.2").
		SetInts(dicom.SamplesPerPixel, 1).Set(dicom.PhotometricInterpretation, "MONOCHROME2").SetInts(dicom.PixelRepresentation, 0).
		SetInts(dicom.NumberOfFrames, count).SetInts(dicom.Rows, rows).SetInts(dicom.Columns, columns).
		SetInts(dicom.BitsAllocated, bits).SetInts(dicom.BitsStored, bits).SetInts(dicom.HighBit, bits-1)
}

func plain(d *dicom.DataSet, data []byte) []byte {
	return must(dicom.EncodeFile(d.SetBytes(dicom.PixelData, data), dicom.ExplicitLittleEndian))
}

func header(syntax string) []byte { return must(dicom.FileHeader(dicom.MRImageStorage, "1.2", syntax)) }

func encapsulated(d *dicom.DataSet, syntax string, table []byte, fragments ...[]byte) []byte {
	return dicom.AppendFragments(append(header(syntax), must(dicom.Encode(d, dicom.ExplicitLittleEndian))...), table, fragments)
}

func deflate(data []byte) []byte {
	var b bytes.Buffer
	w := must(flate.NewWriter(&b, flate.BestSpeed))
	must(w.Write(data))
	must(0, w.Close())
	return b.Bytes()
}

func deflatedFile(d *dicom.DataSet, data []byte) []byte {
	return append(header(dicom.Deflated), deflate(must(dicom.Encode(d.SetBytes(dicom.PixelData, data), dicom.ExplicitLittleEndian)))...)
}

func rleFrame(segments ...[]byte) []byte {
	frame := make([]byte, rleHeaderBytes)
	frame[0] = byte(len(segments))
	for i, segment := range segments {
		binary.LittleEndian.PutUint32(frame[4+4*i:], uint32(len(frame)))
		frame = append(frame, segment...)
	}
	return frame
}

func open(file []byte) (*Frames, error) {
	parsed, err := dicom.Read(bytes.NewReader(file), int64(len(file)), dicom.Options{})
	if err != nil {
		return nil, err
	}
	return Open(bytes.NewReader(file), int64(len(file)), parsed)
}

// decode returns all frames end to end, having read the last one first.
func decode(tb testing.TB, file []byte) ([]byte, error) {
	frames, err := open(file)
	if err != nil {
		return nil, err
	}
	defer frames.Close()
	var b Buffer
	all := make([][]byte, frames.Count)
	for i := range slices.Backward(all) {
		frame, err := frames.Read(tb.Context(), i, &b)
		if err != nil {
			return nil, err
		}
		all[i] = bytes.Clone(frame)
	}
	return slices.Concat(all...), nil
}

func wantFrames(t *testing.T, file, want []byte) {
	t.Helper()
	if got, err := decode(t, file); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %.32x, %v; want %.32x", got, err, want)
	}
}

func wantRefusal(t *testing.T, file []byte, cause string) {
	t.Helper()
	if _, err := decode(t, file); err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

// bigEndian is a file of 1- or 8-bit pixels, whose bytes are swapped in pairs if its VR is OW.
func bigEndian(count, columns, bits int, vr string, data []byte) []byte {
	be := binary.BigEndian
	file := append(header(dicom.ExplicitBigEndian), 0, 0x28, 0, 8, 'I', 'S', 0, 2, byte('0'+count), ' ')
	for _, e := range [][2]int{{0x10, 1}, {0x11, columns}, {0x100, bits}} {
		file = be.AppendUint16(append(be.AppendUint16(append(file, 0, 0x28), uint16(e[0])), "US\x00\x02"...), uint16(e[1]))
	}
	data = append(bytes.Clone(data), make([]byte, len(data)%2)...)
	for i := 0; vr == "OW" && i < len(data); i += 2 {
		data[i], data[i+1] = data[i+1], data[i]
	}
	return append(be.AppendUint32(append(file, "\x7F\xE0\x00\x10"+vr+"\x00\x00"...), uint32(len(data))), data...)
}

func TestNativeFramesStartAnywhereInAWord(t *testing.T) {
	must(0, flag.Set("rapid.seed", "1"))
	rapid.Check(t, func(r *rapid.T) {
		count, columns := rapid.IntRange(1, 9).Draw(r, "frames"), rapid.IntRange(1, 200).Draw(r, "columns")
		bits := rapid.SampledFrom([]int{1, 8}).Draw(r, "bits")
		frameBits := columns * bits
		data := rapid.SliceOfN(rapid.Byte(), (count*frameBits+7)/8, (count*frameBits+7)/8).Draw(r, "data")
		frameBytes := (frameBits + 7) / 8
		want := make([]byte, count*frameBytes)
		for i := range count * frameBits {
			want[i/frameBits*frameBytes+i%frameBits/8] |= data[i/8] >> (i % 8) & 1 << (i % frameBits % 8)
		}
		wantFrames(t, plain(image(count, 1, columns, bits), data), want)
		wantFrames(t, deflatedFile(image(count, 1, columns, bits), data), want)
		wantFrames(t, bigEndian(count, columns, bits, "OW", data), want)
		wantFrames(t, bigEndian(count, columns, bits, "OB", data), want)
	})
}

func TestOneBitRLEHasTwoReadings(t *testing.T) {
	packed, bytePerPixel := rleFrame([]byte{1, 0x07, 0x80}), rleFrame([]byte{0xFE, 1, 0xF5, 0, 0, 1})
	wantFrames(t, encapsulated(image(2, 4, 4, 1), dicom.RLELossless, nil, packed, bytePerPixel), []byte{0x07, 0x80, 0x07, 0x80})
	// Each frame starts afresh, and its spare bits are dropped.
	nine := rleFrame([]byte{1, 0x01, 0xFF})
	wantFrames(t, encapsulated(image(2, 3, 3, 1), dicom.RLELossless, nil, nine, nine), []byte{1, 1, 1, 1})
	wantRefusal(t, encapsulated(image(1, 4, 4, 1), dicom.RLELossless, nil, rleFrame([]byte{0xF1, 7})), "not a mask's")
}

func TestRLE(t *testing.T) {
	rle := func(bits int, segments ...[]byte) []byte {
		return encapsulated(image(1, 1, 4, bits), dicom.RLELossless, nil, rleFrame(segments...))
	}
	wantFrames(t, rle(16, []byte{0x80, 0xFD, 1, 0}, []byte{3, 2, 3, 4, 5, 0}), []byte{2, 1, 3, 1, 4, 1, 5, 1})
	wantRefusal(t, rle(8, []byte{0xFE, 1}), "as many pixels")
	wantRefusal(t, rle(8, []byte{0xF0, 1}), "as many pixels")
	wantRefusal(t, rle(8, []byte{3, 1, 2, 3}), "as many pixels")
	wantRefusal(t, rle(16, []byte{0xFD, 1}), "RLE header")
}

func TestDeflatedAndUncompressedFrames(t *testing.T) {
	first, second := []byte{1, 2, 3}, []byte{4, 5, 6}
	wantFrames(t, encapsulated(image(2, 1, 3, 8), dicom.DeflatedFrames, nil, deflate(first), deflate(second)), slices.Concat(first, second))
	wantFrames(t, encapsulated(image(2, 1, 3, 8), dicom.EncapsulatedUncompressed, nil, first, second), slices.Concat(first, second))
	wantRefusal(t, encapsulated(image(1, 1, 4, 8), dicom.DeflatedFrames, nil, deflate(first)), "as many pixels")
	wantRefusal(t, encapsulated(image(1, 1, 4, 8), dicom.DeflatedFrames, nil, deflate(make([]byte, 1<<20))), "as many pixels")
	wantRefusal(t, encapsulated(image(1, 1, 3, 8), dicom.DeflatedFrames, nil, deflate(first)[:2]), "cut short")
	wantRefusal(t, encapsulated(image(1, 1, 3, 8), dicom.ExplicitLittleEndian, nil, first), "says that they are not")
	wantRefusal(t, encapsulated(image(1, 1, 3, 8), "1.2.840.10008.1.2.4.110", nil, first), "4.110\" is not read")
}

func TestFramesInSeveralFragments(t *testing.T) {
	parts := [][]byte{{1, 2}, {3, 4}, {5, 6, 7, 8}}
	split := func(count int, table ...byte) []byte {
		return encapsulated(image(count, 1, 8/count, 8), dicom.EncapsulatedUncompressed, table, parts...)
	}
	wantFrames(t, split(1), slices.Concat(parts...))
	wantFrames(t, split(2, 0, 0, 0, 0, 20, 0, 0, 0), slices.Concat(parts...))
	wantRefusal(t, split(2, 0, 0, 0, 0, 18, 0, 0, 0), "cannot be divided")
	wantRefusal(t, split(2), "cannot be divided")
	wantRefusal(t, split(4), "only 3 compressed fragments")
}

func TestLargeDeflatedFileLeavesNothingBehind(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	data := make([]byte, 5*1000*1000)
	data[0], data[pageBytes], data[len(data)/2] = 1, 2, 3
	file := deflatedFile(image(5, 1000, 1000, 8), data)
	wantFrames(t, file, data)
	if left := must(os.ReadDir(folder)); len(left) > 0 {
		t.Errorf("left %v", left)
	}
	t.Setenv("TMPDIR", folder+"/missing")
	wantRefusal(t, file, "set TMPDIR")
}

func FuzzRead(f *testing.F) {
	data := []byte{1, 0, 1, 0, 1, 0, 1, 0}
	f.Add(plain(image(3, 3, 7, 1), data))
	f.Add(deflatedFile(image(2, 1, 2, 16), data))
	f.Add(bigEndian(3, 21, 1, "OW", data))
	f.Add(encapsulated(image(1, 1, 4, 16), dicom.RLELossless, nil, rleFrame([]byte{0xFD, 1}, []byte{3, 2, 3, 4, 5, 0})))
	f.Add(encapsulated(image(1, 4, 4, 1), dicom.RLELossless, nil, rleFrame([]byte{0xF1, 1})))
	f.Add(encapsulated(image(2, 2, 4, 8), dicom.DeflatedFrames, nil, deflate(data), deflate(data)))
	f.Add(encapsulated(image(2, 2, 4, 8), dicom.EncapsulatedUncompressed, []byte{0, 0, 0, 0, 24, 0, 0, 0}, data[:4], data[4:], data))
	f.Add([]byte("\xFF\xD8\xFF\xE0\x00\x02\xFF\xF7\x00\x0B\x08\x00\x02\x00\x04\x01\xFF\xD9"))
	f.Add([]byte(jp2Signature + jpeg2000Start + strings.Repeat("\x00", 40) + imageEnd))
	f.Fuzz(func(t *testing.T, file []byte) {
		t.Setenv("PATH", "") // other programs are not ours to fuzz
		_, _ = parseCodestream(file, Format{Rows: 2, Columns: 4})
		frames, err := open(file)
		if err != nil {
			return
		}
		defer frames.Close()
		var b Buffer
		for i := range min(frames.Count, 8) {
			if frame, err := frames.Read(t.Context(), i, &b); err == nil {
				if len(frame) != frames.frameBytes() {
					t.Fatalf("%d bytes for %+v", len(frame), frames.Format)
				}
				frames.Values(make([]float64, frames.Pixels()), frame)
			}
		}
	})
}
