package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/internal/rig/arrays"
)

func inspectFile(t *testing.T, data []byte, flags ...string) (status int, stdout, stderr string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "case")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	var out, errs bytes.Buffer
	status = run(t.Context(), append([]string{"inspect", path}, flags...), nil, &out, &errs)
	return status, out.String(), errs.String()
}

func TestInspectPrintsItsContract(t *testing.T) {
	for want, file := range map[string][]byte{
		`{"format": "nifti", "content": "labels", "size": [2, 2, 1], "voxel_mm3": 500, "total": 9, "warnings": [], "segments": [
			{"number": 1, "label": "", "voxels": 1, "volume_ml": 0.5}, {"number": 4, "label": "", "voxels": 2, "volume_ml": 1}]}`: arrays.NIfTI{
			Shape: []int{2, 2, 1}, Values: []float32{0, 1, 4, 4}, Spacing: [3]float32{10, 10, 5},
		}.Bytes(),
		`{"format": "npz", "content": "probabilities", "size": [1, 1, 1], "voxel_mm3": null, "total": 255, "warnings": [
			"an .npz has no spacing, so there are no volumes; put its label image beside it, or give --voxel-mm3",
			"unscaled bytes, the largest of them 204, were read as probabilities from 0 to 255"], "segments": [
			{"number": 0, "label": "", "voxels": 0.8, "volume_ml": null}, {"number": 1, "label": "", "voxels": 0.2, "volume_ml": null}]}`: arrays.NPZ(
			"probabilities", arrays.NPY("|u1", []int{2, 1, 1, 1}, []uint8{204, 51})),
	} {
		status, stdout, stderr := inspectFile(t, file, "--json")
		var got, wanted any
		if status != exitDone || json.Unmarshal([]byte(stdout), &got) != nil || json.Unmarshal([]byte(want), &wanted) != nil {
			t.Fatal(status, stdout, stderr)
		}
		if diff := cmp.Diff(wanted, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestInspectGoesOnPastABadFile(t *testing.T) {
	good := arrays.NIfTI{Shape: []int{1, 1, 1}, Values: []uint8{7}}.Bytes()
	status, stdout, stderr := inspectFile(t, good, "absent.nii")
	if status != exitFailed || !strings.Contains(stdout, "0.001") || !strings.HasPrefix(stderr, "carepacs: absent.nii: ") || strings.Count(stderr, "\n") != 1 {
		t.Errorf("status %d, stdout %q, stderr %q", status, stdout, stderr)
	}
	if status, _, _ := inspectFile(t, good, "--voxel-mm3", "-1"); status != exitUsage {
		t.Errorf("a negative voxel volume gave status %d", status)
	}
}
