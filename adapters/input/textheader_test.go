package input_test

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/adapters/input"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/imagetools"
)

// inPatient lists the voxels that are not zero by their layer and their place in
// the patient, so that files which order their axes differently can be compared.
func inPatient(t *testing.T, path string) map[string]float64 {
	t.Helper()
	src := open(t, path)
	h, values := src.Header(), map[string]float64{}
	at := h.Grid.Placement
	if at == nil {
		t.Fatalf("%s has no placement", path)
	}
	values["voxel"] = math.Round(h.Grid.VoxelMM3*1e4) / 1e4
	var mu sync.Mutex
	err := voxel.ScanLayers(t.Context(), src, func(layer int, b voxel.Block) error {
		mu.Lock()
		defer mu.Unlock()
		for i, v := range b.Planes[0].NonZero(b.Voxels()) {
			index := b.Index(i)
			p := at.Origin.Plus(at.ColumnStep, float64(index[0])).Plus(at.RowStep, float64(index[1])).Plus(at.SliceStep, float64(index[2]))
			values[fmt.Sprintf("%d at %.2f", layer, p)] = v
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func sameInPatient(t *testing.T, want, got string) {
	t.Helper()
	if diff := cmp.Diff(inPatient(t, want), inPatient(t, got)); diff != "" {
		t.Errorf("%s differs from %s:\n%.600s", filepath.Base(got), filepath.Base(want), diff)
	}
}

// oblique is a NIfTI file of 5×4×3 voxels of three sizes, turned about two axes.
func oblique(shape []int, values any) []byte {
	return arrays.NIfTI{Shape: shape, Values: values, Spacing: [3]float32{0.5, 1, 2}, Sform: [12]float32{
		0.3, -0.48, 1.28, 10.1, 0.4, 0.36, -0.96, -20.2, 0, 0.8, 1.2, 30.3,
	}}.Bytes()
}

func obliqueLabels() []byte {
	labels := make([]uint8, 60)
	for i := range labels {
		labels[i] = uint8(i * i % 7 % 4)
	}
	return oblique([]int{5, 4, 3}, labels)
}

func TestWhatITKAndTeemWriteIsReadAsItsNIfTI(t *testing.T) {
	source := files{"a.nii": obliqueLabels()}.write(t, "a.nii")
	dir := filepath.Dir(source)
	for name, kind := range map[string]string{
		"itk.nrrd": "uchar", "itk.nhdr": "short", "itk.mha": "uchar", "itk.mhd": "uchar", "float.mha": "float",
	} {
		sub := filepath.Join(dir, name+".d") // the two headers would share one .raw
		imagetools.Plastimatch(t, dir, "convert", "--input", source, "--output-type", kind, "--output-img", filepath.Join(sub, name))
		sameInPatient(t, source, filepath.Join(sub, name))
	}
	const itk = "itk.nrrd.d/itk.nrrd"
	for _, kind := range []string{"int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float", "double"} {
		imagetools.Teem(t, dir, "convert", "-i", itk, "-t", kind, "-o", "typed.nrrd")
		for i, encoding := range []string{"raw", "gzip", "bzip2", "ascii", "hex"} {
			name := kind + "-" + encoding + []string{".nrrd", ".nhdr"}[(i+len(kind))%2]
			endian := "little"
			if kind[0] != 'i' && encoding != "ascii" { // teem would swap the bytes of numbers that it then prints
				endian = "big"
			}
			imagetools.Teem(t, dir, "save", "-i", "typed.nrrd", "-f", "nrrd", "-e", encoding, "-en", endian, "-o", name)
			sameInPatient(t, source, filepath.Join(dir, name))
		}
	}
	imagetools.Teem(t, dir, "permute", "-i", itk, "-p", "2", "0", "1", "-o", "permuted.nrrd")
	imagetools.Teem(t, dir, "flip", "-i", "permuted.nrrd", "-a", "1", "-o", "flipped.nrrd")
	sameInPatient(t, source, filepath.Join(dir, "flipped.nrrd"))
}

func TestChannelsAreFoundOnTheFirstOrLastAxis(t *testing.T) {
	values := make([]float32, 3*60)
	for i := range values {
		values[i] = float32(i%11) / 16
	}
	source := files{"a.nii": oblique([]int{5, 4, 3, 3}, values)}.write(t, "a.nii")
	dir := filepath.Dir(source)
	for c := range 3 {
		one := files{"c.nii": oblique([]int{5, 4, 3}, values[60*c:][:60])}.write(t, "c.nii")
		imagetools.Plastimatch(t, dir, "convert", "--input", one, "--output-img", fmt.Sprintf("%d.nrrd", c))
	}
	for _, axis := range []string{"0", "3"} {
		name, last := "on"+axis+".nrrd", map[string][]string{"0": {"2", "M", "M", "M"}, "3": {"M", "M", "M", "2"}}[axis]
		imagetools.Teem(t, dir, "axinsert", "-i", "0.nrrd", "-a", axis, "-o", name)
		imagetools.Teem(t, dir, slices.Concat([]string{"pad", "-i", name, "-o", name, "-min", "0", "0", "0", "0", "-max"}, last)...)
		for _, c := range []string{"1", "2"} {
			imagetools.Teem(t, dir, "splice", "-i", name, "-a", axis, "-p", c, "-s", c+".nrrd", "-o", name)
		}
		sameInPatient(t, source, filepath.Join(dir, name))

		// Joining drops the geometry, and leaves only the axes' kinds to go by.
		imagetools.Teem(t, dir, "join", "-i", "0.nrrd", "1.nrrd", "2.nrrd", "-a", axis, "-incr", "-o", "joined.nrrd")
		if h := open(t, filepath.Join(dir, "joined.nrrd")).Header(); len(h.Layers) != 3 || h.Grid != (voxel.Grid{Columns: 5, Rows: 4, Slices: 3}) {
			t.Errorf("joined on axis %s: %+v", axis, h)
		}
	}
	// plastimatch takes three interleaved channels for a vector field, which scaling by 1 copies.
	imagetools.Teem(t, dir, "axinfo", "-i", "on0.nrrd", "-a", "0", "-k", "vector", "-o", "vector.nrrd")
	imagetools.Plastimatch(t, dir, "scale", "--weight", "1", "--output", "vector.mha", "vector.nrrd")
	sameInPatient(t, source, filepath.Join(dir, "vector.mha"))
}

func replace(file []byte, old, with string) []byte {
	return bytes.Replace(file, []byte(old), []byte(with), 1)
}

func deflated(values []uint8) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(values) // a buffer takes everything
	_ = w.Close()
	return packed.Bytes()
}

var dozen = []uint8{0, 1, 1, 2, 0, 1, 3, 0, 0, 1, 2, 0}

// No tool here writes these forms, so ITK reads each one, and its NIfTI is the right answer.
func TestRarerHeadersAreReadAsITKReadsThem(t *testing.T) {
	nrrd, mha := arrays.NRRD("3 2 2", dozen), arrays.MetaImage("3 2 2", dozen)
	nhdr := func(lines ...string) []byte { return arrays.NRRD("3 2 2", nil, append(lines, "data file: v x.bin")...) }
	mhd := func(lines ...string) []byte {
		return replace(arrays.MetaImage("3 2 2", nil, lines...), "LOCAL", "v x.bin")
	}
	for name, file := range map[string][]byte{
		"ras.nrrd":       replace(replace(nrrd, "left-posterior-superior", "RAS"), "(0,0,0)", "(1, 2, 3)"),
		"windows.nrrd":   append(bytes.ReplaceAll(arrays.NRRD("3 2 2", nil, "# a comment", "b:=c"), []byte("\n"), []byte("\r\n")), dozen...),
		"skip.nhdr":      nhdr("line skip: 1", "byte skip: 2"),
		"end.nhdr":       nhdr("byte skip: -1"),
		"compressed.mha": arrays.MetaImage("3 2 2", deflated(dozen), "CompressedData = True", fmt.Sprint("CompressedDataSize = ", len(deflated(dozen)))),
		"turned.mha":     replace(mha, "Offset = 0 0 0", "Position = 1 2 3\nOrientation = 0 1 0 0 0 1 1 0 0\nAnatomicalOrientation = RAI"),
		"size.mha":       replace(mha, "ElementSpacing", "ElementSize"),
		"big-endian.mha": replace(arrays.MetaImage("3 1 2", dozen, "ElementByteOrderMSB = True"), "MET_UCHAR", "MET_USHORT"),
		"skip.mhd":       mhd("HeaderSize = 7"),
		"end.mhd":        mhd("HeaderSize = -1"),
	} {
		path := files{name: file, "v x.bin": append([]byte("line\nab"), dozen...)}.write(t, name)
		imagetools.Plastimatch(t, filepath.Dir(path), "convert", "--input", name, "--output-img", "itk.nii")
		sameInPatient(t, filepath.Join(filepath.Dir(path), "itk.nii"), path)
	}
}

func TestUnitsAndMissingGeometry(t *testing.T) {
	bare := "NRRD0001\ntype: uchar\ndimension: 3\nsizes: 3 2 2\nencoding: raw\n"
	for file, want := range map[string]float64{
		string(arrays.NRRD("3 2 2", dozen, `space units: "cm" "cm" "cm"`)):          2000,
		string(arrays.NRRD("3 2 2", dozen, `space units: "pixel" "pixel" "pixel"`)): 0,
		bare + "spacings: 1 -2 3\n\n" + string(dozen):                               6,
		bare + "\n" + string(dozen):                                                 0,
		string(replace(arrays.MetaImage("3 2 2", dozen), "ElementSpacing", "Name")): 0,
	} {
		h := open(t, alone(t, []byte(file))).Header()
		if h.Grid.VoxelMM3 != want || want == 0 && len(h.Warnings) != 1 {
			t.Errorf("%q: a voxel of %v mm³ and %q, want %v", file, h.Grid.VoxelMM3, h.Warnings, want)
		}
	}
	// ITK turns the first axis of this space, against the format's text. Only the second differs from DICOM's.
	las := replace(replace(arrays.NRRD("3 2 2", dozen), "left-posterior", "left-anterior"), "(0,0,0)", "(1,2,3)")
	if origin := open(t, alone(t, las)).Header().Grid.Placement.Origin; origin != (voxel.Vector{1, -2, 3}) {
		t.Errorf("left-anterior-superior starts at %v", origin)
	}
	if h := open(t, alone(t, arrays.MetaImage("3 2 2", dozen, "TransformMatrix = 2 0 0 0 1 0 0 0 1"))).Header(); !h.Grid.Doubtful {
		t.Error("a matrix that scales leaves no doubt")
	}
}

// twoLayers has a kidney of 8 voxels in one layer, and in the other a tumour of 2 and a cyst of 1 within it.
func twoLayers() []byte {
	return arrays.NRRD("2 3 2 2", []uint8{0, 0, 1, 0, 1, 2, 1, 2, 1, 1, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 0},
		arrays.SlicerSegment(0, "Left kidney", 0, 1), arrays.SlicerSegment(1, "cyst", 1, 1), arrays.SlicerSegment(2, "Tumor", 1, 2))
}

func TestSlicerSegmentsAreKnownByNameAndCode(t *testing.T) {
	// The values are not the profile's: 1 is the tumour here.
	coded := strings.Replace(arrays.SlicerSegment(1, "Segment_2", 0, 2), "Tissue~SCT^85756007^Tissue", "Tissue~SCT^64033007^Kidney", 1)
	flat := alone(t, arrays.NRRD("3 2 2", dozen, arrays.SlicerSegment(0, "tumor", 0, 1), coded, arrays.SlicerSegment(2, "cyst", 0, 3)))
	labels := open(t, flat).Header().Labels
	if len(labels) != 3 || labels[0].Label != "tumor" || labels[0].Type != (study.Code{}) || labels[1].Type.Value != "64033007" {
		t.Errorf("the labels are %+v", labels)
	}
	if totals := sum(t, flat, "tkr-kits"); totals.Y != 4 || totals.X != 7 || totals.VoxelMM3 != 2 {
		t.Errorf("one layer: %+v", totals)
	}

	layered := files{"a.seg.nrrd": twoLayers()}.write(t, "a.seg.nrrd")
	if totals := sum(t, layered, "tkr-kits"); totals.Y != 2 || totals.X != 8 || input.CaseName(layered) != "a" {
		t.Errorf("two layers: %+v", totals)
	}
	// teem cuts the tumour out of the same file.
	dir := filepath.Dir(layered)
	imagetools.Teem(t, dir, "slice", "-i", layered, "-a", "0", "-p", "1", "-o", "layer.nrrd")
	imagetools.Teem(t, dir, "2op", "eq", "layer.nrrd", "2", "-o", "tumour.nrrd")
	ours, theirs := inPatient(t, layered), inPatient(t, files{"t": withoutSegments(t, filepath.Join(dir, "tumour.nrrd"))}.write(t, "t"))
	for place := range theirs {
		if len(theirs) != 3 || ours[strings.Replace(place, "0 at", "2 at", 1)] == 0 {
			t.Errorf("teem finds the tumour at %v, and we have %v", theirs, ours)
		}
	}

	old := arrays.NRRD("2 3 1 1", []uint8{1, 0, 1, 1, 1, 0}, "Segment0_Name:=kidney", "Segment1_Name:=tumour") // before Slicer 4.11
	if totals := sum(t, alone(t, old), "tkr-kits"); totals.Y != 1 || totals.X != 3 {
		t.Errorf("a layer for each segment: %+v", totals)
	}
}

func TestSlicersAnatomicRegionReachesTheProfile(t *testing.T) {
	mass := strings.Replace(arrays.SlicerSegment(1, "Mass", 0, 2), "SCT^85756007^Tissue~SCT^85756007^Tissue~^^~Anatomic codes - DICOM master list~^^",
		"SCT^49755003^Morphologically Altered Structure~SCT^4147007^Mass~^^~Anatomic codes - DICOM master list~SCT^10200004^Liver", 1)
	s := open(t, alone(t, arrays.NRRD("3 1 1", []uint8{1, 1, 2}, arrays.SlicerSegment(0, "kidney", 0, 1), mass))).Header().Labels
	if s[0].Category != (study.Code{}) || s[1].Category.Value != "49755003" || s[1].Type.Value != "4147007" || s[1].Region.Meaning != "Liver" {
		t.Errorf("got %+v", s)
	}
}

func withoutSegments(t *testing.T, path string) []byte {
	t.Helper()
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return bytes.ReplaceAll(file, []byte("\nSegment"), []byte("\n#"))
}

func TestBadTextHeadersAreRefusedWithTheirCause(t *testing.T) {
	nrrd, mha, packed := arrays.NRRD("3 2 2", dozen), arrays.MetaImage("3 2 2", dozen), deflated(dozen)
	kidney := arrays.SlicerSegment(0, "kidney", 0, 1)
	for _, c := range []struct {
		file  []byte
		cause string
	}{
		{nrrd[:len(nrrd)-1], "cut short"},
		{mha[:len(mha)-1], "cut short"},
		{mha[:60], "cut short"},
		{slices.Concat(nrrd, dozen), "more data than"},
		{slices.Concat(mha, dozen), "more data than"},
		{replace(nrrd, "NRRD0004", "NRRD0009"), "NRRD0005"},
		{replace(nrrd, "unsigned char", "block"), `"type" as "block"`},
		{replace(nrrd, "unsigned char", "short"), `lacks the field "endian"`},
		{replace(nrrd, "3 2 2", "3 2 -2"), `"sizes"`},
		{replace(nrrd, "3 2 2", "70000 2 2"), "over the limit"},
		{replace(mha, "3 2 2", "60000 60000 2"), "over the limit"},
		{replace(nrrd, "raw", "gzip"), "damaged"},
		{replace(nrrd, "raw", "bzip2"), "damaged"},
		{replace(nrrd, "raw", "ascii"), "no value of their type"},
		{replace(nrrd, "(0,1,0)", "(0,x,0)"), `"space directions"`},
		{arrays.NRRD("3 2 2", dozen, "sizes: 2 3 2"), "twice"},
		{arrays.NRRD("3 2 2", dozen, strings.Repeat("#\n", 3<<20)), "header is over the limit"},
		{arrays.NRRD("3 2 2", nil, "data file: LIST"), "several files"},
		{arrays.NRRD("3 2 2", nil, "data file: gone.raw"), "gone.raw"},
		{[]byte("NRRD0004\ntype: uchar\ndimension: 4\nsizes: 2 3 3 3\nencoding: raw\n\n" + strings.Repeat("\x00", 54)), "which holds the channels"},
		{arrays.NRRD("3 2 2", dozen, kidney), "describes no segment"},
		{replace(twoLayers(), "Segment2_LabelValue:=2", "Segment2_LabelValue:=3"), "describes no segment"},
		{replace(twoLayers(), "Segment2_LabelValue:=2", "Segment2_LabelValue:=1"), "of another"},
		{replace(twoLayers(), "Segment2_Layer:=1", "Segment2_Layer:=2"), "layer that the file does not have"},
		{arrays.NRRD("3 2 2", dozen, kidney, "Segmentation_MasterRepresentation:=Fractional labelmap"), "fractional"},
		{replace(mha, "= Image", "= Tube"), "no image"},
		{replace(mha, "= True", "= False"), "as text"},
		{replace(mha, "LOCAL", "s%03d.raw 1 2 1"), "several files"},
		{arrays.MetaImage("3 2 2", dozen, "ElementSpacing = 1 1 1"), "two values"},
		{arrays.MetaImage("3 2 2", dozen, "ElementToIntensityFunctionSlope = 2"), "scales"},
		{arrays.MetaImage("3 2 2", append(packed[:len(packed)-1:len(packed)-1], ^packed[len(packed)-1]), "CompressedData = True"), "checksum"},
	} {
		refused(t, alone(t, c.file), "tkr-kits", c.cause)
	}
}

func TestADetachedHeaderReadsNothingOutsideWhatWasGiven(t *testing.T) {
	voxels := files{"v.raw": dozen}.write(t, "v.raw")
	inner := filepath.Join(filepath.Dir(voxels), "inner")
	if err := os.Mkdir(inner, 0o700); err != nil {
		t.Fatal(err)
	}
	t.Chdir(filepath.Dir(voxels))
	for _, name := range []string{"v.raw", voxels, "../v.raw", `..\v.raw`, "x/../../v.raw"} {
		for _, header := range [][]byte{arrays.NRRD("3 2 2", nil, "data file: "+name), replace(arrays.MetaImage("3 2 2", nil), "LOCAL", name)} {
			// This is how the service opens what it was sent.
			if _, err := input.Read(bytes.NewReader(header), int64(len(header)), input.Options{}); err == nil || !strings.Contains(err.Error(), "only a header") {
				t.Errorf("%s: got %v", name, err)
			}
			if whole, _ := input.Whole(t.Context(), bytes.NewReader(header), int64(len(header))); whole {
				t.Errorf("%s: a header alone is whole", name)
			}
			if err := os.WriteFile(filepath.Join(inner, "header"), header, 0o600); err != nil {
				t.Fatal(err)
			}
			if name != "v.raw" {
				refused(t, filepath.Join(inner, "header"), "tkr-kits", "outside its folder")
			}
		}
	}
}

func TestAnNPZTakesItsSpacingFromALabelImageOfAnyFormat(t *testing.T) {
	npz := arrays.NPZ("probabilities", arrays.NPY("<f4", []int{4, 1, 2, 2}, softmax))
	for name, image := range map[string][]byte{"a.nrrd": arrays.NRRD("2 2 1", dozen[:4]), "a.mha": arrays.MetaImage("2 2 1", dozen[:4])} {
		path := files{"a.npz": npz, name: image}.write(t, "a.npz")
		cases, err := input.Cases(filepath.Dir(path))
		if got := open(t, path).Header().Grid.VoxelMM3; got != 2 || err != nil || !slices.Equal(cases, []string{path}) {
			t.Errorf("beside %s: a voxel of %v mm³, and the cases %q (%v)", name, got, cases, err)
		}
	}
}

func TestOnlyAFileWrittenToItsEndIsWhole(t *testing.T) {
	for _, file := range [][]byte{
		arrays.NRRD("3 2 2", dozen), replace(arrays.NRRD("3 2 2", arrays.Gzip(dozen)), "raw", "gzip"),
		replace(arrays.NRRD("3 1 1", []byte("0 1 2")), "raw", "ascii"),
		arrays.MetaImage("3 2 2", dozen), arrays.MetaImage("3 2 2", deflated(dozen), "CompressedData = True"),
	} {
		for size := range len(file) + 1 {
			if whole, namesStudy := input.Whole(t.Context(), bytes.NewReader(file[:size]), int64(size)); whole != (size == len(file)) || namesStudy {
				t.Errorf("%q: whole is %v", file[:size], whole)
			}
		}
	}
}

func fuzzTextHeader(f *testing.F, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed, byte(1))
	}
	profiles := fuzzProfiles(f)
	f.Fuzz(func(t *testing.T, file []byte, choice byte) {
		input.Whole(t.Context(), bytes.NewReader(file), int64(len(file)))
		exercise(t, profiles, file, choice)
	})
}

func FuzzNRRD(f *testing.F) {
	fuzzTextHeader(f, twoLayers(), arrays.NRRD("3 2 2", dozen, `space units: "mm" "mm" "mm"`, "byte skip: -1", "line skip: 0"),
		replace(arrays.NRRD("3 2 2", arrays.Gzip(dozen)), "raw", "gzip"), arrays.NRRD("3 2 2", nil, "data file: a.raw"),
		arrays.NRRD("3 1 1", dozen[:3], arrays.SlicerSegment(0, "kidney", 0, 1)),
		[]byte("NRRD0001\ntype: float\ndimension: 4\nsizes: 3 1 1 1\nspacings: nan 1 1 1\nencoding: ascii\n\n0.5 0.25 0.25\n"))
}

func FuzzMetaImage(f *testing.F) {
	fuzzTextHeader(f, arrays.MetaImage("3 2 2", dozen, "TransformMatrix = 0 1 0 0 0 1 1 0 0", "HeaderSize = -1"),
		arrays.MetaImage("2 2 1", dozen, "ElementNumberOfChannels = 3"), arrays.MetaImage("3 2 2", deflated(dozen), "CompressedData = True"))
}
