package input

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"carepacs/adapters/nifti"
	"carepacs/adapters/nnunet"
	"carepacs/adapters/npz"
	"carepacs/adapters/textfile"
	"carepacs/core/voxel"
)

// DatasetName is the file in which nnU-Net names the labels of the predictions beside it.
const DatasetName = "dataset.json"

// MaxDatasetBytes is the size of the largest dataset.json that the service takes.
// One of nnU-Net v1 lists every training case.
const MaxDatasetBytes = 16 << 20

// ParseDataset reads the bytes of a dataset.json, in any encoding that textfile knows.
func ParseDataset(raw []byte) (*voxel.Legend, error) {
	if len(raw) > MaxDatasetBytes {
		return nil, fmt.Errorf("over %d MB, too large for a dataset.json", MaxDatasetBytes>>20)
	}
	text, _, err := textfile.Decode(raw)
	if err != nil {
		return nil, err
	}
	dataset, err := nnunet.ParseDataset(text)
	if err != nil {
		return nil, err
	}
	return legendOf(dataset), nil
}

func legendOf(dataset nnunet.Dataset) *voxel.Legend {
	legend := &voxel.Legend{Source: DatasetName, Regions: dataset.Regions}
	for _, channel := range dataset.Channels {
		legend.Entries = append(legend.Entries, voxel.LegendEntry{Name: channel.Name, Values: channel.Labels})
	}
	return legend
}

// IsLabelImageOf reports whether two names are those of the label image and the .npz that nnU-Net writes for one case.
func IsLabelImageOf(image, probabilities string) bool {
	stem, extension := split(image)
	npzStem, npzExtension := split(probabilities)
	return stem == npzStem && npzExtension == ".npz" && extension != "" &&
		slices.ContainsFunc(formats(), func(f format) bool { return f.labelExtension == extension })
}

// LabelImageGrid returns the grid of a label image. It fails if the image's
// shape does not match the .npz. It reads only their headers.
func LabelImageGrid(image, probabilities *io.SectionReader) (*voxel.StoredGrid, error) {
	labels, err := Read(image, image.Size(), Options{})
	if err != nil {
		return nil, err
	}
	defer labels.Close()
	h := labels.Header()
	if _, err := json.Marshal(h.Grid); err != nil || h.Layout != voxel.Volume {
		return nil, errors.New("it is not one volume of labels on a valid grid")
	}
	src, err := npz.Open(probabilities, probabilities.Size(), npz.Beside{Image: &h.Grid})
	if errors.Is(err, npz.ErrOtherImage) {
		return nil, errors.New("it has another shape than the .npz")
	} else if err != nil {
		return nil, fmt.Errorf("the file that it belongs to: %w", err)
	}
	return h.Grid.Stored(), src.Close()
}

func (in *opener) readNPZ(f nifti.File) (voxel.Source, error) {
	var beside npz.Beside
	var err error
	if beside.Image, err = in.labelGrid(); err != nil && in.VoxelMM3 == 0 {
		return nil, err
	}
	legend, err := in.dataset()
	if err != nil {
		return nil, err
	}
	if legend != nil {
		beside.Regions = legend.Regions
		for _, entry := range legend.Entries {
			beside.Channels = append(beside.Channels, entry.Name)
		}
	}
	src, err := npz.Open(f, f.Size, beside)
	if errors.Is(err, npz.ErrOtherImage) && in.VoxelMM3 > 0 {
		beside.Image = nil
		return npz.Open(f, f.Size, beside)
	}
	return src, err
}

// labelGrid is the grid of the label image that came with an .npz, or nil if none did.
func (in *opener) labelGrid() (none *voxel.Grid, _ error) {
	if in.Beside != nil && in.Beside.Image != nil {
		return new(in.Beside.Image.Grid()), nil
	}
	path := in.labelImage()
	if path == "" {
		return none, nil
	}
	image, err := in.file(path)
	var grid voxel.Grid
	if err == nil {
		grid, err = gridOf(image)
	}
	if err != nil {
		return nil, fmt.Errorf("the image beside it, %s, cannot give its spacing: %w", path, err)
	}
	return &grid, nil
}

// dataset is the legend of the dataset.json that came with the file, or nil if none did.
func (in *opener) dataset() (none *voxel.Legend, _ error) {
	switch {
	case in.Beside != nil && in.Beside.DatasetError != "":
		return nil, fmt.Errorf("%s: %s", DatasetName, in.Beside.DatasetError)
	case in.Beside != nil:
		return in.Beside.Legend, nil
	case in.Alone:
		return none, nil
	}
	path := filepath.Join(filepath.Dir(in.path), DatasetName)
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		return none, nil
	}
	dataset, err := nnunet.ReadDataset(path)
	if err != nil {
		return nil, err
	}
	return legendOf(dataset), nil
}

// nameLabels adds the names from dataset.json to a file whose labels or
// channels are only numbers. If dataset.json cannot be read, it adds a doubt to
// the header. One without labels is ignored, because other tools use the same
// file name for a list of cases.
func (in *opener) nameLabels(h *voxel.Header) {
	if h.Layout != voxel.Volume && h.Layout != voxel.Channels {
		return
	}
	switch legend, err := in.dataset(); {
	case legend != nil:
		h.Legends = append(slices.Clip(h.Legends), *legend)
	case err != nil && !errors.Is(err, nnunet.ErrNoLabels):
		// Remove the folder from the message: its name may be a patient's, and
		// results are stored.
		cause := strings.TrimPrefix(err.Error(), filepath.Dir(in.path)+string(filepath.Separator))
		h.Doubts = append(slices.Clip(h.Doubts), fmt.Sprintf("the labels were taken by number, since their names cannot be read: correct or remove %s", cause))
	}
}
