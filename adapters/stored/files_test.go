package stored_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"carepacs/adapters/stored"
	"carepacs/core/record"
	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
)

// Fingerprints are stored, so the way in which a file is read must not show in them.
func TestACompressedFileIsFingerprintedInOnePassAndAlike(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	values := make([]float32, 300*200*7*3)
	for range len(values) / 9 {
		values[rng.IntN(len(values))] = rng.Float32()
	}
	plain := arrays.NIfTI{Shape: []int{300, 200, 7, 3}, Values: values}.Bytes()
	p := &pool{folder: t.TempDir()}
	fingerprints := map[string]bool{}
	for name, content := range map[string][]byte{"plain": plain, "compressed": arrays.Gzip(plain)} {
		if err := os.WriteFile(filepath.Join(p.folder, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
		source, err := (&stored.Files{Blobs: p}).Open(t.Context(), []record.Input{{Hash: name}})
		if err != nil {
			t.Fatal(err)
		}
		defer source.Close()
		if _, onePass := source.(voxel.LayerScanner); !onePass {
			t.Errorf("the %s file is read once for each layer", name)
		}
		for _, way := range []voxel.Source{source, struct{ voxel.Source }{source}} {
			fingerprint, err := voxel.Fingerprint(t.Context(), way)
			if err != nil {
				t.Fatal(err)
			}
			fingerprints[fingerprint] = true
		}
	}
	if len(fingerprints) != 1 {
		t.Errorf("the same voxels have these fingerprints: %v", fingerprints)
	}
}
