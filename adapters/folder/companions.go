package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"carepacs/adapters/input"
	"carepacs/adapters/nnunet"
	"carepacs/core/voxel"
)

// companions are the paths of the files that belong to a case. Any may be empty.
type companions struct {
	sidecar string
	// dataset is nnU-Net's dataset.json. It applies to its whole folder, and is
	// never removed.
	dataset string
	// image is the label image of an .npz.
	image string
}

// states are the companions as they were at a scan.
type states [3]*watched

func (w *Watcher) statesOf(c companions) states {
	return states{w.files[c.sidecar], w.files[c.dataset], w.files[c.image]}
}

func (w *Watcher) companionsOf(path string) (c companions) {
	c.sidecar, _ = w.sidecarOf(path)
	if dataset := filepath.Join(filepath.Dir(path), input.DatasetName); w.files[dataset] != nil {
		c.dataset = dataset
	}
	for _, other := range w.byStem[input.Stem(path)] {
		if w.files[other] == nil || w.files[other].separate || !input.IsLabelImageOf(other, path) {
			continue
		}
		// Two sidecars may name two studies or models.
		if its, _ := w.sidecarOf(other); its == "" || c.sidecar == "" || its == c.sidecar {
			c.image, c.sidecar = other, max(its, c.sidecar)
		}
	}
	return c
}

// belongsToAnother reports whether a file is a label image that is imported
// together with its .npz.
func (w *Watcher) belongsToAnother(path string) bool {
	for _, other := range w.byStem[input.Stem(path)] {
		if w.files[other] != nil && input.IsLabelImageOf(path, other) && w.companionsOf(other).image == path {
			return true
		}
	}
	return false
}

// mayGainCompanions reports whether a file should wait a little longer. nnU-Net
// writes a case's files one after the other, and a copy of its folder may bring dataset.json last.
func (w *Watcher) mayGainCompanions(path string, c companions, quiet time.Duration, now time.Time) bool {
	if c.dataset != "" {
		return c.image == "" && quiet < 3*w.settle() && w.files[path].shape == wholeArray
	}
	return hasSuffix(path, ".npz") && quiet < w.patience() && now.Sub(w.lastChange[filepath.Dir(path)]) < w.settle()
}

// readBeside reads a file's dataset.json and label image. If one of them is not
// usable yet, problem says why. A label image that does not fit the .npz
// becomes a case of its own.
func (w *Watcher) readBeside(ctx context.Context, content *io.SectionReader, c *companions) (beside *voxel.Beside, problem string, err error) {
	found := voxel.Beside{}
	if c.dataset != "" {
		text, err := w.readSmall(c.dataset, input.MaxDatasetBytes)
		if err != nil {
			return nil, "", err
		}
		if found.Legend, err = input.ParseDataset(text); err != nil && !errors.Is(err, nnunet.ErrNoLabels) {
			found.DatasetError = err.Error()
			problem = fmt.Sprintf("Stored without the names of its labels, so it gets no decision: %s: %v.", input.DatasetName, err)
		}
	}
	if c.image != "" {
		image := w.files[c.image]
		file, err := openUnchanged(c.image, image.info)
		if err != nil {
			return nil, "", err
		}
		defer file.Close()
		if image.check(ctx, file); image.shape == incomplete {
			problem = fmt.Sprintf("Stored without its label image, %s, which is cut short or damaged.", filepath.Base(c.image))
		} else if found.Image, err = input.LabelImageGrid(io.NewSectionReader(file, 0, image.info.Size()), content); err != nil {
			image.separate, c.image = true, ""
		}
	}
	if found != (voxel.Beside{}) {
		beside = &found
	}
	return beside, problem, nil
}
