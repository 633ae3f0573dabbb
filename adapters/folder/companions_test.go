package folder

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"carepacs/internal/rig/arrays"
)

const labels = `{"labels": {"background": 0, "edema": 1}}`

// probabilities is an npz of the shape of nii().
func probabilities() []byte {
	return arrays.NPZ("probabilities", arrays.NPY("<f4", []int{2, 8, 8, 8}, make([]float32, 2*512)))
}

func TestNNUNetsFilesAreOneCaseInAnyOrder(t *testing.T) {
	content := map[string][]byte{"a.npz": probabilities(), "a.nii": nii(), "dataset.json": []byte(labels)}
	for _, order := range [][]string{{"dataset.json", "a.npz", "a.nii"}, {"dataset.json", "a.nii", "a.npz"}, {"a.nii", "a.npz", "dataset.json"}} {
		r, left := newRig(t), []string{"a.json"}
		r.write("a.json", []byte(fields))
		for _, name := range order {
			r.write(name, content[name])
			left = append(left, name)
			if order[0] == "dataset.json" && len(left) < 4 {
				r.after(4*time.Second, 0, left...) // longer than a file takes to settle
			}
		}
		r.after(2*time.Second, 1, "dataset.json")
		got := r.All()[0].Origin
		if beside := got.Fields.Beside; got.FileName != "a.npz" || got.Fields.Model != "unet" || beside.Image.VoxelMM3 != 1 || beside.Legend.Entries[1].Name != "edema" {
			t.Errorf("%q came as %+v", order, got)
		}
	}
}

func TestAnNPZWaitsForItsLabelImageAndForTheRestOfACopy(t *testing.T) {
	r := newRig(t)
	r.write("a.json", []byte(fields))
	r.write("a.npz", probabilities())
	r.write("a.nii", nii()[:400])
	r.after(30*time.Second, 0, "a.json", "a.npz", "a.nii")
	r.write("a.nii", nii())
	r.after(time.Second, 0, "a.json", "a.npz", "a.nii")
	r.write("b.pkl", nil)
	r.after(time.Second, 0, "a.json", "a.npz", "a.nii", "b.pkl")
	r.after(time.Second, 1, "b.pkl")
}

func TestADatasetThatCannotBeReadHoldsAFileUntilItIsCorrected(t *testing.T) {
	r := newRig(t)
	r.write("a.json", []byte(fields))
	r.write("a.nii", nii())
	r.write("b.dcm", samples()["a.dcm"])
	r.write("dataset.json", []byte(labels[:20]))
	r.after(30*time.Second, 1, "a.json", "a.nii", "dataset.json")
	left := []string{"a.json", "a.nii", "a.nii" + noteSuffix, "dataset.json"}
	r.after(time.Minute, 2, left...)
	r.after(time.Hour, 2, left...)
	if note := must(os.ReadFile(filepath.Join(r.Dir, "a.nii"+noteSuffix))); !strings.Contains(string(note), "dataset.json") {
		t.Errorf("the note says %s", note)
	}
	r.write("dataset.json", []byte(labels))
	r.after(10*time.Second, 3, "dataset.json")
	if got := r.All(); got[0].Origin.Fields.Beside != nil || got[1].Origin.Fields.Beside.DatasetError == "" || got[2].Origin.Fields.Beside.Legend == nil {
		t.Errorf("got %+v", got)
	}
}
