package input_test

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"testing"

	"carepacs/adapters/input"
	"carepacs/core/sums"
	"carepacs/internal/rig/shareddata"
)

// BenchmarkSums opens and sums one real case in each format, for profiling.
func BenchmarkSums(b *testing.B) {
	const name = "Brats18_CBICA_AQP_1"
	zipped, p := shareddata.Path(b, "cohorts/brats/pred", name+".nii.gz"), builtIn(b, "ntr-brats")
	for _, file := range [][2]string{
		{"seg", shareddata.Path(b, "cohorts/brats/seg", name+".dcm")}, {"plain", gunzip(b, zipped)}, {"zipped", zipped},
	} {
		b.Run(file[0], func(b *testing.B) {
			for b.Loop() {
				src, err := input.Open(file[1], input.Options{})
				if err == nil {
					_, err = sums.Of(b.Context(), src, p, sums.Options{})
				}
				if err != nil || src.Close() != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func gunzip(b *testing.B, path string) string {
	f, err := os.Open(path)
	if err != nil {
		b.Fatal(err)
	}
	defer f.Close()
	r, err := gzip.NewReader(f)
	if err != nil {
		b.Fatal(err)
	}
	data, err := io.ReadAll(r)
	plain := filepath.Join(b.TempDir(), "plain.nii")
	if err != nil || os.WriteFile(plain, data, 0o600) != nil {
		b.Fatal("cannot unzip", path, err)
	}
	return plain
}
