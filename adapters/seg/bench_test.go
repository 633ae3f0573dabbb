package seg

import (
	"bytes"
	"io"
	"os"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/core/voxel"
	"carepacs/internal/rig/shareddata"
)

func BenchmarkOpenAndScan(b *testing.B) {
	file := must(os.Open(shareddata.Path(b, "cohorts", "brats", "seg", "Brats18_CBICA_AQP_1.dcm")))
	defer file.Close()
	size := must(file.Seek(0, io.SeekEnd))
	b.SetBytes(size)
	b.ReportAllocs()
	for b.Loop() {
		source := must(Open(file, size))
		if err := source.Scan(b.Context(), allLayers(source), func(voxel.Block) error { return nil }); err != nil {
			b.Fatal(err)
		}
	}
}

// manyFrames has a frame for each segment in each slice, each with its source image.
func manyFrames(slices, segments int) []byte {
	s := phantom(1, 1, slices)
	for range segments {
		s.Segments = append(s.Segments, Segment{Label: "organ", Values: bytes.Repeat([]byte{1}, slices)})
	}
	return must(Encode(s))
}

func BenchmarkOpen240000Frames(b *testing.B) {
	file := manyFrames(2000, 120)
	b.SetBytes(int64(len(file)))
	b.ReportAllocs()
	for b.Loop() {
		must(Open(bytes.NewReader(file), int64(len(file))))
	}
}

func TestFramesAreParsedWithoutAllocating(t *testing.T) {
	allocations := func(segments int) float64 {
		file := must(dicom.EncodeFile(must(dicom.Parse(manyFrames(2000, segments))).DataSet, dicom.ImplicitLittleEndian))
		return testing.AllocsPerRun(1, func() { must(Open(bytes.NewReader(file), int64(len(file)))) })
	}
	if few, many := allocations(1), allocations(3); many-few > 400 {
		t.Errorf("4,000 more frames took %v more allocations", many-few)
	}
}
