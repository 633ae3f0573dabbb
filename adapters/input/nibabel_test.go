package input_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/adapters/input"
	"carepacs/core/sums"
	"carepacs/internal/rig/shareddata"
)

// One case, written by nibabel and numpy in every type, byte order, container
// and orientation, has to give numpy's own answers each time.
func TestEveryWayOfWritingACaseGivesOneAnswer(t *testing.T) {
	t.Parallel()
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import nibabel").Run() != nil {
		shareddata.Missing(t, "python3-nibabel is not installed")
	}
	dir := t.TempDir()
	script := exec.Command(python, "testdata/write_arrays.py", dir)
	script.Stderr = os.Stderr
	printed, err := script.Output()
	var want struct{ Y, X, TrueX, ECEML, Dice, IoU float64 }
	if err != nil || json.Unmarshal(printed, &want) != nil {
		t.Fatal(err, string(printed))
	}
	paths, err := input.Cases(dir)
	if err != nil || len(paths) != 80+48+16 {
		t.Fatal(len(paths), "files", err)
	}
	p := builtIn(t, "ntr-brats")
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			prediction, truth := path, filepath.Join(dir, "labels-u1-60-Nifti1Image.nii")
			if strings.HasPrefix(filepath.Base(path), "labels") {
				prediction, truth = filepath.Join(dir, "map-turned-0.nii"), path
			}
			c, err := sums.Compare(t.Context(), open(t, prediction), open(t, truth), p, sums.CompareOptions{})
			if err != nil || c.Scores == nil {
				t.Fatal(err, c.Mismatch)
			}
			near(t, "Σy", c.Prediction.Y, want.Y, 0)
			near(t, "Σx", c.Prediction.X, want.X, 0)
			near(t, "true Σx", c.Truth.X, want.TrueX, 0)
			near(t, "ECE", c.Scores.Denominator.ECEML, want.ECEML, 1e-6)
			near(t, "Dice", c.Scores.Denominator.Dice, want.Dice, 1e-12)
			near(t, "IoU", c.Scores.Denominator.IoU, want.IoU, 1e-12)
		})
	}
}
