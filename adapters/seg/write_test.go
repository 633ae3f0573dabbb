package seg

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"carepacs/adapters/dicom"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/rig/validators"
)

func phantom(columns, rows, count int) Segmentation {
	s := Segmentation{
		Model: voxel.Model{Name: "synthetic", Version: "1"},
		Grid: voxel.Grid{Columns: columns, Rows: rows, Slices: count, Placement: &voxel.Placement{
			Origin: voxel.Vector{-1.0 / 3, 20, 30}, ColumnStep: voxel.Vector{0.3, 0.4, 0}, RowStep: voxel.Vector{0, 0, -2}, SliceStep: voxel.Vector{-2.4, 1.8, 0},
		}},
		Object: study.Object{Identity: study.Identity{
			PatientID: "1", PatientName: "Yamada^Tarou=山田^太郎", StudyUID: "2.25.1", StudyID: "1", StudyDate: "20200102", StudyTime: "0304",
		}},
	}
	for range count {
		s.Object.Sources = append(s.Object.Sources, study.Instance{SeriesUID: "2.25.2", ClassUID: dicom.MRImageStorage, UID: study.NewUID()})
	}
	return s
}

func TestWrittenFilesPassTheValidator(t *testing.T) {
	for _, fractional := range []bool{false, true} {
		for _, withSources := range []bool{false, true} {
			s := phantom(3, 3, 3)
			values := make([]byte, 27)
			values[10], values[26] = 200, 255
			s.Fractional, s.Segments = fractional, []Segment{{Label: "Œdème", Values: values}, {Label: "none", Values: make([]byte, 27)}}
			if !withSources {
				s.Object.Sources, s.Model = nil, voxel.Model{}
			}
			file := must(Encode(s))
			if warnings := validators.DCIODVFY(t, file); len(warnings) > 0 {
				t.Error(warnings)
			}
			v := read(t, file)
			wantEqual(t, v.Object.Identity, s.Object.Identity)
			wantEqual(t, v.Object.Sources, s.Object.Sources)
			wantEqual(t, v.Model, s.Model)
			wantEqual(t, v.Layers[0].Label, "Œdème")
		}
	}
}

func TestNothingFoundIsAFinding(t *testing.T) {
	s := phantom(2, 2, 2)
	s.Segments = []Segment{{Label: "a", Values: make([]byte, 8)}, {Label: "b", Values: make([]byte, 8)}}
	if v := read(t, must(Encode(s))); len(v.Layers) != 2 || len(v.values) != 0 || !within(v.Grid.VoxelMM3, 3, 1e-12) {
		t.Errorf("got %+v", v)
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(r *rapid.T) {
		side := rapid.IntRange(1, 11)
		s := phantom(side.Draw(r, "columns"), side.Draw(r, "rows"), side.Draw(r, "slices"))
		s.Fractional = rapid.Bool().Draw(r, "fractional")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
		size, want := s.Grid.Rows*s.Grid.Columns, map[place]float64{}
		for layer := range rapid.IntRange(1, 3).Draw(r, "segments") {
			values := make([]byte, s.Grid.Voxels())
			for _, i := range slices.Concat([]int{0}, random.Perm(len(values))[:random.IntN(len(values))/4]) {
				values[i] = 255
				if s.Fractional {
					values[i] = byte(1 + random.IntN(255))
				}
				want[place{layer, i / size, i % size / s.Grid.Columns, i % s.Grid.Columns}] = float64(values[i]) / 255
			}
			s.Segments = append(s.Segments, Segment{Label: "a", Values: values})
		}
		read(t, must(Encode(s))).wantValues(t, want)
	})
}
