package e2e

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/seg"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
)

// inLesion is a block on the patient's left, at the front and towards the head. Its
// sides differ, so no turn, mirror or exchange of axes takes it onto itself.
func inLesion(at voxel.Vector) bool {
	return at[0] > 8 && at[0] < 32 && at[1] > -28 && at[1] < -12 && at[2] > 4 && at[2] < 12
}

// cube fills 80 mm about the origin with voxels of the given steps.
func cube(column, row, slice voxel.Vector) (grid voxel.Grid, inside []byte) {
	count := func(step voxel.Vector) int { return int(80 / step.Length()) }
	grid = voxel.Grid{Columns: count(column), Rows: count(row), Slices: count(slice)}
	origin := voxel.Vector{}.Plus(column, -float64(grid.Columns-1)/2).Plus(row, -float64(grid.Rows-1)/2).Plus(slice, -float64(grid.Slices-1)/2)
	grid.Placement = &voxel.Placement{Origin: origin, ColumnStep: column, RowStep: row, SliceStep: slice}
	inside = make([]byte, grid.Voxels())
	for i := range inside {
		if inLesion(origin.Plus(column, float64(i%grid.Columns)).Plus(row, float64(i/grid.Columns%grid.Rows)).Plus(slice, float64(i/grid.Columns/grid.Rows))) {
			inside[i] = 255
		}
	}
	return grid, inside
}

// lesionSeries is an MR series in which the lesion is white and all else black.
func lesionSeries(t testing.TB, who study.Identity, seriesUID, frameUID string, column, row, slice voxel.Vector) (files [][]byte) {
	grid, inside := cube(column, row, slice)
	cosines := func(v voxel.Vector) []float64 { v = voxel.Vector{}.Plus(v, 1/v.Length()); return v[:] }
	for values := range slices.Chunk(inside, grid.Rows*grid.Columns) {
		var pixels []byte
		for _, value := range values {
			pixels = binary.LittleEndian.AppendUint16(pixels, uint16(value))
		}
		corner := grid.Placement.Origin.Plus(slice, float64(len(files)))
		file, err := dicom.EncodeFile(dicom.New().SetIdentity(who).
			Set(dicom.SOPClassUID, dicom.MRImageStorage).Set(dicom.SOPInstanceUID, study.NewUID()).Set(dicom.SeriesInstanceUID, seriesUID).
			Set(dicom.Modality, "MR").Set(dicom.FrameOfReferenceUID, frameUID).
			SetFloats(dicom.ImagePositionPatient, corner[:]...).SetFloats(dicom.ImageOrientationPatient, slices.Concat(cosines(column), cosines(row))...).
			SetFloats(dicom.PixelSpacing, row.Length(), column.Length()).SetFloats(dicom.SliceThickness, slice.Length()).
			SetInts(dicom.Rows, grid.Rows).SetInts(dicom.Columns, grid.Columns).
			SetInts(dicom.SamplesPerPixel, 1).Set(dicom.PhotometricInterpretation, "MONOCHROME2").SetInts(dicom.PixelRepresentation, 0).
			SetInts(dicom.BitsAllocated, 16).SetInts(dicom.BitsStored, 12).SetInts(dicom.HighBit, 11).
			SetInts(dicom.WindowCenter, 128).SetInts(dicom.WindowWidth, 256).
			SetBytes(dicom.PixelData.As(dicom.OW), pixels), dicom.ExplicitLittleEndian)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	return files
}

// boxOnScreen is JavaScript for the bounds of the canvas's pixels that pass a test, in mm from its middle: left, top, right, bottom.
const boxOnScreen = `(passes => {
	const canvas = document.querySelector("#picture"), {data, width, height} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
	const box = [width, height, 0, 0];
	for (let i = 0; i < width * height; i++) {
		if (!passes(data[4 * i], data[4 * i + 1], data[4 * i + 2])) continue;
		const x = i %% width, y = Math.floor(i / width);
		box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x + 1), Math.max(box[3], y + 1));
	}
	return box.map((at, i) => (at - (i %% 2 ? height : width) / 2) * 80 / Math.min(width, height));
})(%s)`

func TestOverlayLiesOnTheAnatomy(t *testing.T) {
	type v = voxel.Vector
	axial, coronal, sagittal := [4]float64{8, -28, 32, -12}, [4]float64{8, -12, 32, -4}, [4]float64{-28, -12, -12, -4}
	series := []struct {
		name               string
		column, row, slice v
		letters            string
		want               [4]float64
	}{
		{"axial", v{1, 0, 0}, v{0, 1, 0}, v{0, 0, 5}, "R L A P", axial},
		{"axial, flipped left to right", v{-1, 0, 0}, v{0, 1, 0}, v{0, 0, -5}, "R L A P", axial},
		{"axial, prone", v{-1, 0, 0}, v{0, -2, 0}, v{0, 0, 5}, "R L A P", axial},
		{"axial, with rows for columns", v{0, 2, 0}, v{1, 0, 0}, v{0, 0, 5}, "R L A P", axial},
		{"coronal", v{1, 0, 0}, v{0, 0, -1}, v{0, 5, 0}, "R L H F", coronal},
		{"coronal, upside down", v{2, 0, 0}, v{0, 0, 1}, v{0, -5, 0}, "R L H F", coronal},
		{"sagittal", v{0, 1, 0}, v{0, 0, -1}, v{-5, 0, 0}, "A P H F", sagittal},
	}
	w := newWorkstation(t)
	w.servePhantoms("dicomweb: "+w.pacs.DICOMweb, "") // the other tests fetch by DIMSE
	model := phantom.New(phantom.Options{Seed: 1}).Prediction()
	who, frame := model.Object.Identity, model.Object.FrameOfReferenceUID
	for _, s := range series {
		w.pacs.Add(lesionSeries(t, who, study.DeriveUID(s.name), frame, s.column, s.row, s.slice)...)
	}
	elsewhere := study.DeriveUID("another frame of reference")
	w.pacs.Add(lesionSeries(t, who, elsewhere, study.NewUID(), v{2, 0, 0}, v{0, 2, 0}, v{0, 0, 10})...)

	// The segmentation has a grid of its own, unlike any of theirs.
	var inside []byte
	model.Grid, inside = cube(v{2, 0, 0}, v{0, -2, 0}, v{0, 0, -4})
	model.Segments = []seg.Segment{{Label: model.Segments[0].Label, Type: model.Segments[0].Type, Values: inside}}
	model.Object.Sources, model.Object.SourceSeriesUID = nil, ""
	w.pacs.Add(w.encode(model))
	w.pacs.Await(1, map[string]string{"Modality": "SR"})
	w.Open(w.node.URL + "/cases/1")
	w.signIn("tester", "Test^Reviewer")
	w.Await(`document.querySelector("#series")?.checkVisibility()`)
	choose := func(uid string) {
		browser.Eval[bool](w.Browser, fmt.Sprintf(`(e => { e.value = %q; return e.dispatchEvent(new Event("change")) })(document.querySelector("#series"))`, uid))
	}
	check := func(name, what, passes string, want [4]float64) {
		t.Helper()
		got := browser.Eval[[4]float64](w.Browser, fmt.Sprintf(boxOnScreen, passes))
		for i := range got {
			if math.Abs(got[i]-want[i]) > 0.4 {
				t.Errorf("%s: the %s lies at %.1f mm, want %v", name, what, got, want)
				break
			}
		}
	}
	const red, white = "(r, g, b) => r - b > 60", "(r, g, b) => r > 127 && r === b"
	for _, s := range series {
		choose(study.DeriveUID(s.name))
		w.awaitSlice(study.DeriveUID(s.name))
		check(s.name, "overlay", red, s.want)
		w.Press("o")
		w.AwaitText("#place", "Heat map off")
		check(s.name, "lesion", white, s.want)
		w.Press("o")
		w.Await(`!document.querySelector("#place").innerText.includes("off")`)
		if letters := strings.Join(w.Texts("[id^=letter]"), " "); letters != s.letters {
			t.Errorf("%s: the letters are %s, want %s", s.name, letters, s.letters)
		}
	}
	choose(elsewhere)
	w.AwaitText("#source", "another frame of reference")
	w.awaitSlice("")
	check("the maps alone", "overlay", red, axial)
}
