package input_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/core/voxel"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/shareddata"
)

// labelTable has the form that TotalSegmentator gives its NIfTI extension.
const labelTable = `<?xml version="1.0" encoding="UTF-8"?> <CaretExtension> <VolumeInformation Index="0"> <LabelTable>
<Label Key="1" Red="1.0" Alpha="1"><![CDATA[tumor]]></Label>
<Label Key="2" Red="0.0" Alpha="1"><![CDATA[kidney_right]]></Label>
<Label Key="3" Red="0.5" Alpha="1">spleen</Label>
</LabelTable> </VolumeInformation></CaretExtension>`

func kidneyLabels() []byte {
	return arrays.NIfTI{Shape: []int{2, 2, 2}, Values: []uint8{0, 1, 2, 2, 2, 3, 3, 0}}.Bytes()
}

func TestLabelNamesInAnExtension(t *testing.T) {
	t.Parallel()
	const python, script = "/usr/bin/python3", `
import sys, nibabel as nb, numpy as np
for kind, name, order in [(nb.Nifti1Image, "a.nii.gz", "<"), (nb.Nifti1Image, "b.nii", ">"), (nb.Nifti2Image, "c.nii", "<"), (nb.Nifti1Pair, "d.hdr", "<")]:
    image = kind(np.array([0, 1, 2, 2, 2, 3, 3, 0], "u1").reshape(2, 2, 2), np.eye(4), kind.header_class(endianness=order))
    image.header.extensions.extend([nb.nifti1.Nifti1Extension(6, b"a comment"), nb.nifti1.Nifti1Extension(0, sys.argv[2].encode())])
    nb.save(image, sys.argv[1] + "/" + name)`
	if exec.Command(python, "-c", "import nibabel").Run() != nil {
		shareddata.Missing(t, "python3-nibabel is not installed")
	}
	dir := t.TempDir()
	if out, err := exec.Command(python, "-c", script, dir, labelTable).CombinedOutput(); err != nil {
		t.Fatal(err, string(out))
	}
	for _, name := range []string{"a.nii.gz", "b.nii", "c.nii", "d.hdr"} {
		if got := sum(t, filepath.Join(dir, name), "tkr-kits"); got.Y != 1 || got.X != 4 || got.Checks.Unclear {
			t.Errorf("%s: %v of %v, %q", name, got.Y, got.X, got.Warnings)
		}
	}
}

func TestNamesThatCannotBeReadLeaveTheLabelsInDoubt(t *testing.T) {
	for name, c := range map[string]struct {
		folder files
		says   string
	}{
		"a damaged table": {files{"a.nii": arrays.Extend(kidneyLabels(), strings.Replace(labelTable, `Key="2"`, `Key="two"`, 1))}, "NIfTI extension is damaged"},
		"a damaged file":  {files{"a.nii": kidneyLabels(), "dataset.json": []byte(`{"labels": {"kidney": 1,`)}, "correct or remove dataset.json: line 1"},
		"another tool's":  {files{"a.nii": kidneyLabels(), "dataset.json": []byte(`{"training": []}`)}, ""},
		"another comment": {files{"a.nii": arrays.Extend(kidneyLabels(), "made by hand")}, ""},
	} {
		got := sum(t, c.folder.write(t, "a.nii"), "tkr-kits")
		if got.Checks.Unclear != (c.says != "") || !strings.Contains(strings.Join(got.Warnings, "\n"), c.says) {
			t.Errorf("%s: unclear is %v: %q", name, got.Checks.Unclear, got.Warnings)
		}
	}
}

// Fingerprints are stored, and release 0.1.0 made them without the names.
func TestNamesInAnExtensionLeaveTheFingerprintAsItWas(t *testing.T) {
	plain, err := voxel.Fingerprint(t.Context(), open(t, alone(t, kidneyLabels())))
	named, namedErr := voxel.Fingerprint(t.Context(), open(t, alone(t, arrays.Extend(kidneyLabels(), labelTable))))
	if err != nil || namedErr != nil || plain != named {
		t.Errorf("got %s and %s: %v, %v", plain, named, err, namedErr)
	}
}
