package input_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"math"
	"testing"

	"carepacs/adapters/input"
	"carepacs/core/inspect"
	"carepacs/core/profile"
	"carepacs/core/sums"
	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
)

// exercise puts a file through all that the commands do. Whatever it holds, the
// outcome has to be a refusal or finite numbers.
func exercise(t *testing.T, profiles []profile.Profile, file []byte, choice byte) {
	src, err := input.Read(bytes.NewReader(file), int64(len(file)), input.Options{})
	if err != nil {
		return
	}
	defer src.Close()
	if d, err := inspect.Source(t.Context(), src); err == nil {
		if _, err := json.Marshal(d); err != nil {
			t.Fatal(err)
		}
		if _, err := voxel.Fingerprint(t.Context(), src); err != nil {
			t.Fatalf("it could be inspected, but not hashed: %v", err)
		}
	}
	o := sums.Options{Logits: choice&4 != 0, Binarize: choice&8 != 0, Temperature: float64(choice >> 4 & 3), ThirdMoments: true}
	p := profiles[int(choice&3)%len(profiles)]
	if totals, err := sums.Of(t.Context(), src, p, o); err == nil {
		if _, err := json.Marshal(totals); err != nil || math.Min(totals.X, totals.Y) < 0 || math.Max(totals.X, totals.Y) > float64(totals.Voxels) {
			t.Fatal(totals, err)
		}
	}
	if c, err := sums.Compare(t.Context(), src, src, p, sums.CompareOptions{Options: o, Voxels: true}); err == nil {
		if _, err := json.Marshal(c); err != nil {
			t.Fatal(err)
		}
	}
}

func fuzzProfiles(f *testing.F) []profile.Profile {
	return []profile.Profile{builtIn(f, "ntr-brats"), builtIn(f, "tkr-kits"), builtIn(f, "ntr-regions")}
}

func FuzzNIfTI(f *testing.F) {
	second := make([]byte, 544)
	for at, value := range map[int]any{
		0: int32(540), 4: []byte("n+2\x00\r\n\x1a\n"), 12: [2]int16{16, 32}, 16: [5]int64{4, 2, 2, 1, 4},
		104: [4]float64{1, 1, 1, 1}, 168: int64(544), 344: int32(1),
	} {
		second = arrays.Patch(second, at, value)
	}
	for _, seed := range [][]byte{
		softmaxFile(), arrays.Gzip(softmaxFile()), append(second, softmaxFile()[352:]...),
		arrays.NIfTI{Shape: []int{3, 2, 1}, Values: []uint8{0, 1, 2, 3, 0, 0}}.Bytes(),
		arrays.Extend(arrays.NIfTI{Shape: []int{3, 1, 1}, Values: []uint8{1, 2, 3}}.Bytes(), labelTable),
		arrays.NIfTI{Shape: []int{2, 1, 1, 1, 3}, Values: []uint8{255, 0, 0, 200, 0, 55}}.Bytes(),
		arrays.NIfTI{Shape: []int{1, 1, 1, 3}, Values: []int16{900, 800, 700}, Slope: 0.001}.Bytes(),
	} {
		f.Add(seed, byte(0))
		f.Add(seed, byte(0x61))
	}
	profiles := fuzzProfiles(f)
	f.Fuzz(func(t *testing.T, file []byte, choice byte) {
		if choice&0x40 != 0 { // zipping it here lets changes past the checksum
			file = arrays.Gzip(file)
		}
		exercise(t, profiles, file, choice)
	})
}

func FuzzNPZ(f *testing.F) {
	npy := arrays.NPY("<f4", []int{4, 1, 2, 2}, softmax)
	f.Add(arrays.NPZ("probabilities", npy), byte(0))
	f.Add(npy, byte(0x40))
	f.Add(bytes.Replace(npy, []byte("False"), []byte("True "), 1), byte(0x40))
	f.Add(arrays.NPY(">f2", []int{3, 1, 1, 1}, []uint16{0x3C, 0x38, 0x34}), byte(0x42))
	profiles := fuzzProfiles(f)
	f.Fuzz(func(t *testing.T, file []byte, choice byte) {
		if choice&0x40 != 0 { // the input is the array, and the archive around it is sound
			var archive bytes.Buffer
			w := zip.NewWriter(&archive)
			member, err := w.CreateHeader(&zip.FileHeader{Name: "softmax.npy"})
			if err == nil {
				_, err = member.Write(file)
			}
			if err != nil || w.Close() != nil {
				t.Fatal(err)
			}
			file = archive.Bytes()
		}
		exercise(t, profiles, file, choice)
	})
}
