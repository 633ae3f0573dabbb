package input

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"carepacs/adapters/sidecar"
	"carepacs/core/intake"
	"carepacs/core/voxel"
)

// OpenWithSidecar is like [Open], but if the options lack the model or the
// voxel volume, it takes them from CASE.json beside the file. Any JSON file may
// have that name, so one that is not a valid sidecar causes only a warning.
func OpenWithSidecar(path string, o Options) (voxel.Source, error) {
	name := CaseName(path) + ".json"
	fields, sidecarErr := readSidecar(filepath.Join(filepath.Dir(path), name))
	o.Model.Name, o.Model.Version = cmp.Or(o.Model.Name, fields.Model), cmp.Or(o.Model.Version, fields.ModelVersion)
	o.VoxelMM3 = cmp.Or(o.VoxelMM3, fields.VoxelMM3)
	src, err := Open(path, o)
	if err == nil && sidecarErr != nil && src.Header().Object == nil {
		h := src.Header()
		h.Warnings = append(slices.Clip(h.Warnings), fmt.Sprintf("%s was not used as a sidecar: %v", name, sidecarErr))
	}
	return src, err
}

func readSidecar(path string) (none intake.Fields, _ error) {
	if info, _ := os.Stat(path); info == nil || !info.Mode().IsRegular() || info.Size() > sidecar.MaxBytes {
		return none, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return none, err
	}
	fields, err := sidecar.Parse(text)
	if err != nil {
		return none, err
	}
	return fields, nil
}
