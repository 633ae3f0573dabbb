package cohortfile

import (
	"context"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"carepacs/adapters/input"
	"carepacs/core/voxel"
)

// scanFolder is how the Medical Segmentation Decathlon and nnU-Net name their folders of scans.
var scanFolder = regexp.MustCompile(`(?i)^images(tr|ts|val?)?$`)

// dropScans leaves out the images that data sets keep beside their labels. It
// goes by a name alone only if other files are named as segmentations, since a
// model's output may keep the name of its scan.
func (s *search) dropScans() {
	labelled, siblings := map[string]bool{}, map[[2]string]bool{}
	for _, f := range s.files {
		dir := filepath.Dir(f.Path)
		if siblings[[2]string{dir, key(f.stem)}] = true; f.namedAsLabels() {
			labelled[dir] = true
		}
	}
	const why = "a scan and no segmentation"
	found := slices.Clone(s.files)
	s.drop(why, func(f *file) bool {
		all, dir := words(f.stem), filepath.Dir(f.Path)
		switch last := len(all) - 1; {
		case f.object != nil, last < 0, f.namedAsLabels():
			return false
		case slices.ContainsFunc(f.folders, scanFolder.MatchString):
			return true
		case last > 0 && channelNumber.MatchString(all[last]) && siblings[[2]string{dir, key(strings.Join(all[:last], " "))}]:
			return true
		case marked(f.stem, scanWords):
			return labelled[dir] || f.own != "" && len(labelled) > 0 || holdsScan(f.Path)
		}
		return labelled[dir] && holdsScan(f.Path) // such as c1.nii beside c1_seg.nii
	})
	// A volume of logits looks like a scan, and may be named after one.
	if len(s.files) == 0 && !s.truths {
		s.files = found
		delete(s.skipped, why)
	}
}

// namedAsLabels reports whether the file has a name such as c1_seg.nii, or 3D
// Slicer's c1.seg.nrrd.
func (f *file) namedAsLabels() bool {
	return marked(f.stem, labelWords) || strings.Contains(strings.ToLower(filepath.Base(f.Path)), ".seg.")
}

var errScan = errors.New("the file holds a scan")

// holdsScan reports whether a file is a single volume with more values outside
// [0, 1] than any label map of a profile has, or with a negative one. It stops
// at the first block that shows it.
func holdsScan(path string) bool {
	const maxLabels = 200
	src, err := input.Open(path, input.Options{})
	if err != nil {
		return false // reading it as a case reports the cause
	}
	defer src.Close()
	if src.Header().Layout != voxel.Volume {
		return false
	}
	var mu sync.Mutex
	seen := map[float64]bool{}
	return errors.Is(src.Scan(context.Background(), []int{0}, func(b voxel.Block) error {
		mu.Lock()
		defer mu.Unlock()
		for _, v := range b.Planes[0].NonZero(b.Voxels()) {
			if v > 1+voxel.ValueTolerance {
				seen[v] = true
			}
			if v < -voxel.ValueTolerance || len(seen) > maxLabels {
				return errors.Join(errScan, voxel.ErrRestart) // ErrRestart spares the rest of a compressed file
			}
		}
		return nil
	}), errScan)
}
