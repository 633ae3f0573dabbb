// Package images fetches a series from the PACS as plain slices, each with what
// its own file says of its patient, and makes the scratch files that they are cached in.
package images

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"

	"carepacs/adapters/dicom"
	"carepacs/adapters/series"
	"carepacs/core/archive"
	"carepacs/core/scan"
	"carepacs/core/study"
	"carepacs/core/viewer"
)

// headBytes holds the attributes that say whose an image is, which come first in a file.
const headBytes = 4 << 20

// Archive implements [viewer.Images].
type Archive struct{ archive.SeriesFetcher }

// FetchSlices passes over objects that are no slices, such as a series' key images in colour.
func (a Archive) FetchSlices(ctx context.Context, studyUID, seriesUID string, each func(study.Object, scan.Slice) error) error {
	return a.FetchSeries(ctx, studyUID, seriesUID, func(file io.Reader) error {
		head, err := io.ReadAll(io.LimitReader(file, headBytes))
		if err != nil {
			return err
		}
		// The head may end anywhere. Whatever it lacks stays empty, and then matches no case.
		parsed, err := dicom.Read(bytes.NewReader(head), int64(len(head)), dicom.Options{HeaderOnly: true})
		if parsed == nil {
			return err
		}
		object := dicom.Describe(parsed.DataSet)
		err = series.Decode(ctx, io.MultiReader(bytes.NewReader(head), file), func(s scan.Slice) error { return each(object, s) })
		if errors.Is(err, scan.ErrNotASlice) {
			return nil
		}
		return err
	})
}

// Scratch makes a file in a folder and takes its name away, so that no image
// stays on the disk however the process ends.
func Scratch(folder string) (viewer.Scratch, error) {
	file, err := os.CreateTemp(folder, ".images-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
