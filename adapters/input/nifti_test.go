package input_test

import (
	"bytes"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"carepacs/adapters/input"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
)

// softmax has four voxels in each of BraTS's channels: Σy = 0.75 and Σx = 2.25.
var softmax = []float32{
	1, 0.5, 0.25, 0,
	0, 0.25, 0.5, 0,
	0, 0.25, 0, 0.25,
	0, 0, 0.25, 0.75,
}

func softmaxFile() []byte { return arrays.NIfTI{Shape: []int{2, 2, 1, 4}, Values: softmax}.Bytes() }

func checkSoftmax(t *testing.T, got sums.Totals) {
	t.Helper()
	if got.Y != 0.75 || got.X != 2.25 || got.Mask {
		t.Errorf("got %+v, want Σy 0.75 and Σx 2.25", got)
	}
}

func TestSlopeOfZeroOrNaNMeansNoScaling(t *testing.T) {
	for _, slope := range []float64{0, math.NaN(), math.Inf(1)} {
		file := arrays.Patch(softmaxFile(), arrays.SclSlope, [2]float32{float32(slope), 7})
		checkSoftmax(t, sum(t, alone(t, file), "ntr-brats"))
	}
}

func TestScaledIntegersMayLieAHairOutside(t *testing.T) {
	file := arrays.NIfTI{Shape: []int{2, 1, 1, 4}, Values: []uint8{255, 0, 0, 255, 0, 0, 0, 0}, Slope: 1.0 / 255}.Bytes()
	if got := sum(t, alone(t, file), "ntr-brats"); got.Y != 1 || got.X != 1 || !got.Mask {
		t.Errorf("got %+v", got)
	}
	// As nibabel saves floats under an int16 header: stored zero is a half.
	values := make([]int16, len(softmax))
	for i, p := range softmax {
		values[i] = int16((p - 0.5) * 60000)
	}
	got := sum(t, alone(t, arrays.NIfTI{Shape: []int{2, 2, 1, 4}, Values: values, Slope: 1.0 / 60000, Intercept: 0.5}.Bytes()), "ntr-brats")
	near(t, "Σx", got.X, 2.25, 1e-6)
}

func TestVoxelVolume(t *testing.T) {
	with := func(spacing [3]float32, sform [12]float32) []byte {
		return arrays.NIfTI{Shape: []int{2, 2, 1, 4}, Values: softmax, Spacing: spacing, Sform: sform}.Bytes()
	}
	identity, plain := [12]float32{0: 1, 5: 1, 10: 1}, with([3]float32{2, 3, 4}, [12]float32{})
	for name, c := range map[string]struct {
		file     []byte
		mm3      float64
		doubtful bool
		warning  string
	}{
		"millimetres":         {plain, 24, false, ""},
		"with a time unit":    {arrays.Patch(plain, arrays.Units, byte(2|8)), 24, false, ""},
		"metres":              {arrays.Patch(plain, arrays.Units, byte(1)), 24e9, false, ""},
		"microns":             {arrays.Patch(plain, arrays.Units, byte(3)), 24e-9, false, ""},
		"no unit":             {arrays.Patch(plain, arrays.Units, byte(0)), 24, false, "millimetres were assumed"},
		"undefined unit":      {arrays.Patch(plain, arrays.Units, byte(5)), 0, false, "no voxel volume"},
		"negative pixdim":     {with([3]float32{-1, 1, 1}, identity), 1, false, ""},
		"within a thousandth": {with([3]float32{1, 1, 1.0005}, identity), 1.0005, false, ""},
		"sform disagrees":     {with([3]float32{0.5, 0.5, 1}, identity), 0.25, true, "but the sform"},
		"sform is singular":   {with([3]float32{1, 1, 1}, [12]float32{0: 1}), 1, true, "but the sform"},
		"sform is not in use": {arrays.Patch(with([3]float32{0.5, 0.5, 1}, identity), arrays.SformCode, int16(0)), 0.25, false, ""},
		"only an sform":       {with([3]float32{1, 1, 0}, identity), 1, true, "but the sform"},
		"no size at all":      {arrays.Patch(with([3]float32{1, 1, 0}, identity), arrays.SformCode, int16(0)), 0, false, "no voxel size"},
	} {
		t.Run(name, func(t *testing.T) {
			got := sum(t, alone(t, c.file), "ntr-brats")
			near(t, "voxel", got.VoxelMM3, c.mm3, 1e-6)
			if got.DoubtfulGeometry != c.doubtful || c.warning == "" && len(got.Warnings) > 0 {
				t.Errorf("doubtful %t, warnings %q", got.DoubtfulGeometry, got.Warnings)
			}
			if c.warning != "" {
				warned(t, got.Warnings, c.warning)
			}
		})
	}
}

func TestChannelsInDimensionFourOrFive(t *testing.T) {
	for _, shape := range [][]int{{2, 2, 1, 4}, {2, 2, 1, 1, 4}, {2, 2, 1, 4, 1}, {1, 2, 2, 1, 1, 4, 1}} {
		checkSoftmax(t, sum(t, alone(t, arrays.NIfTI{Shape: shape, Values: softmax}.Bytes()), "ntr-brats"))
	}
	for _, shape := range [][]int{{2, 2}, {2, 2, 1}, {2, 2, 1, 1}, {2, 2, 1, 1, 1}} {
		got := sum(t, alone(t, arrays.NIfTI{Shape: shape, Values: []float32{0, 1, 2, 4}}.Bytes()), "ntr-brats")
		if got.Y != 1 || got.X != 3 || !got.Mask {
			t.Errorf("labels of shape %v: %+v", shape, got)
		}
	}
	refused(t, alone(t, arrays.NIfTI{Shape: []int{2, 2, 1, 2, 2}, Values: softmax}.Bytes()), "ntr-brats", "two dimensions")
}

func TestPairs(t *testing.T) {
	single := softmaxFile()
	header := arrays.Patch(arrays.Patch(single[:348], arrays.Magic, []byte("ni1")), arrays.VoxOffset, float32(0))
	image := single[352:]
	for _, folder := range []files{
		{"a.hdr": header, "a.img": image}, {"a.hdr.gz": arrays.Gzip(header), "a.img.gz": arrays.Gzip(image)},
		{"a.hdr": header, "a.img.gz": arrays.Gzip(image)}, {"A.HDR": header, "A.IMG": image},
	} {
		for name := range folder {
			checkSoftmax(t, sum(t, folder.write(t, name), "ntr-brats"))
		}
	}
	stale := make([]byte, len(image))
	for _, name := range []string{"a.hdr", "a.img"} {
		both := files{"a.hdr": header, "a.img": image, "a.hdr.gz": arrays.Gzip(header[:9]), "a.img.gz": arrays.Gzip(stale)}
		checkSoftmax(t, sum(t, both.write(t, name), "ntr-brats"))
	}
	refused(t, files{"a.hdr": header}.write(t, "a.hdr"), "ntr-brats", "without its .img")
	refused(t, files{"a.img": image}.write(t, "a.img"), "ntr-brats", "without its .hdr")
	refused(t, files{"a.hdr": header, "a.img": image[4:]}.write(t, "a.hdr"), "ntr-brats", "cut short")
	if _, err := input.Open(files{"a.hdr": header, "a.img": image}.write(t, "a.hdr"), input.Options{Alone: true}); err == nil {
		t.Error("a file beside it was read, though that was forbidden")
	}
}

func TestFormatIsKnownByContent(t *testing.T) {
	npz := arrays.NPZ("probabilities", arrays.NPY("<f4", []int{4, 1, 2, 2}, softmax))
	twoMembers := slices.Concat(arrays.Gzip(softmaxFile()[:360]), arrays.Gzip(softmaxFile()[360:]))
	for name, data := range (files{
		"a.dcm": arrays.Gzip(softmaxFile()), "b.nii.gz": softmaxFile(), "c.nii": npz, "d.npz": softmaxFile(), "e.img": softmaxFile(),
		"f.nii.gz": twoMembers, "padded.nii.gz": append(arrays.Gzip(softmaxFile()), make([]byte, 512)...),
	}) {
		checkSoftmax(t, sum(t, files{name: data}.write(t, name), "ntr-brats"))
	}
}

func TestBadFilesAreRefusedWithTheirCause(t *testing.T) {
	good, zipped := softmaxFile(), arrays.Gzip(softmaxFile())
	huge := arrays.Patch(good, arrays.Dim, [5]int16{4, 512, 512, 2000, 120})
	for _, c := range []struct {
		file  []byte
		cause string
	}{
		{nil, "empty"},
		{[]byte("case,prediction,truth\n"), "not DICOM, NIfTI or .npz"},
		{arrays.Gzip([]byte("some other thing")), "holds no NIfTI"},
		{arrays.Patch(zipped, len(zipped)-8, uint32(1)), "checksum"},
		{arrays.Patch(good, arrays.Magic, uint32(0)), "Analyze"},
		{arrays.Patch(good, arrays.Dim, int16(9)), "9 dimensions"},
		{arrays.Patch(good, arrays.Dim+2, int16(-2)), "impossible size"},
		{arrays.Patch(good, arrays.Datatype, int16(32)), "not a real number"},
		{arrays.Patch(good, arrays.Bitpix, int16(8)), "8 bits to a voxel"},
		{arrays.Patch(good, arrays.Datatype, [2]int16{2, 8}), "more data than its header"},
		{arrays.Gzip(append(good, good[352:]...)), "more data than its header"},
		{arrays.Patch(good, arrays.VoxOffset, float32(math.NaN())), "at byte NaN"},
		{arrays.Patch(good, arrays.VoxOffset, float32(1e9)), "cut short"},
		{arrays.Patch(good, arrays.SclSlope, [2]float32{2, float32(math.NaN())}), "adds NaN"},
		{arrays.Patch(good, arrays.Datatype, [2]int16{1536, 128}), "long doubles"},
		{huge, "cut short"},
		{arrays.Gzip(huge), "cut short"},
		{arrays.Patch(good, arrays.Dim, [4]int16{3, 32767, 32767, 32767}), "over the limit"},
		{arrays.Patch(good, arrays.Dim+8, int16(5000)), "channels are over the limit"},
		{arrays.Patch(good, arrays.Dim, [5]int16{4, 1, 1, 32767, 4096}), "slices are over the limit"},
		{arrays.Patch(good, 352+16, float32(-3.5)), "--logits"},
	} {
		refused(t, alone(t, c.file), "ntr-brats", c.cause)
	}
	refused(t, filepath.Join(t.TempDir(), "absent"), "ntr-brats", "no such file")
	refused(t, t.TempDir(), "ntr-brats", "folder")
}

// Wherever a file is cut, and whichever bit of a compressed one is flipped, the
// outcome is a refusal or the right answer.
func TestDamageIsNeverMisread(t *testing.T) {
	p := builtIn(t, "ntr-brats")
	read := func(file []byte) (sums.Totals, error) {
		src, err := input.Read(bytes.NewReader(file), int64(len(file)), input.Options{})
		if err != nil {
			return sums.Totals{}, err
		}
		return sums.Of(t.Context(), src, p, sums.Options{})
	}
	zipped, npz := arrays.Gzip(softmaxFile()), arrays.NPZ("probabilities", arrays.NPY("<f4", []int{4, 1, 2, 2}, softmax))
	for kind, file := range [][]byte{softmaxFile(), zipped, npz} {
		for length := range file {
			if _, err := read(file[:length]); err == nil {
				t.Errorf("file %d was read though cut to %d of %d bytes", kind, length, len(file))
			}
		}
	}
	for _, file := range [][]byte{zipped, npz} {
		for bit := range 8 * len(file) {
			if got, err := read(arrays.Patch(file, bit/8, file[bit/8]^1<<(bit%8))); err == nil {
				checkSoftmax(t, got)
			}
		}
	}
}

func TestAFileForEachSegment(t *testing.T) {
	volume := func(values any) []byte { return arrays.NIfTI{Shape: []int{2, 2, 1}, Values: values}.Bytes() }
	flipped := arrays.NIfTI{Shape: []int{2, 2, 1}, Values: []uint8{0, 1, 0, 0}, Sform: [12]float32{0: -1, 3: 1, 5: 1, 10: 1}}.Bytes()
	dir := files{
		"floats": volume([]float32{0.25, 0.5, 0, 0}), "bytes": volume([]uint8{0, 255, 51, 0}), "flipped mask": flipped,
		"coarse": arrays.NIfTI{Shape: []int{2, 2, 1}, Values: []uint8{0, 1, 0, 0}, Spacing: [3]float32{2, 2, 2}}.Bytes(), "channels": softmaxFile(),
	}.write(t, "")
	measure := func(pairs ...string) (sums.Totals, error) {
		var parts []input.SegmentFile
		for pair := range slices.Chunk(pairs, 2) {
			parts = append(parts, input.SegmentFile{Name: pair[0], Path: filepath.Join(dir, pair[1])})
		}
		src, err := input.OpenSegments(parts, input.Options{})
		if err != nil {
			return sums.Totals{}, err
		}
		defer src.Close()
		return sums.Of(t.Context(), src, builtIn(t, "ntr-brats"), sums.Options{})
	}
	got, err := measure("necrosis", "floats", "Edema", "bytes", "ET", "flipped mask")
	if err != nil {
		t.Fatal(err)
	}
	near(t, "Σy", got.Y, 0.75, 1e-12)
	near(t, "Σx", got.X, 2.2, 1e-12) // the mask falls on the first voxel, where sums are held to 1
	warned(t, got.Warnings, "0 to 255")

	for cause, pairs := range map[string][]string{
		"no segment \"liver\"": {"liver", "floats"}, "not on the grid": {"necrosis", "floats", "oedema", "coarse"}, "4 segments or channels": {"necrosis", "channels"},
	} {
		_, err := measure(pairs...)
		warned(t, []string{fmt.Sprint(err)}, cause)
	}
}

func TestOptionsOnlyFillGaps(t *testing.T) {
	src, err := input.Open(alone(t, softmaxFile()), input.Options{VoxelMM3: 5, Model: voxel.Model{Name: "unet"}})
	if err != nil {
		t.Fatal(err)
	}
	defer src.Close()
	if h := src.Header(); h.Grid.VoxelMM3 != 1 || h.Model.Name != "unet" {
		t.Errorf("got %+v", h)
	}
	warned(t, src.Header().Warnings, "was not used")
}

func TestCasesInAFolder(t *testing.T) {
	folder := files{}
	for _, name := range []string{"a.nii.gz", "a.json", "b.hdr.gz", "b.img", "c.npz", "c.nii.gz", "c.pkl", "dataset.json", ".DS_Store", "1.2.840", "D.SEG.DCM"} {
		folder[name] = nil
	}
	paths, err := input.Cases(folder.write(t, ""))
	var got []string
	for _, path := range paths {
		got = append(got, input.CaseName(path)+" "+filepath.Base(path))
	}
	if want := []string{"1.2.840 1.2.840", "D D.SEG.DCM", "a a.nii.gz", "b b.hdr.gz", "c c.npz"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}
