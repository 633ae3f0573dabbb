// Package images fetches a series from the PACS as plain slices, each with what
// its own file says of its patient.
package images

import (
	"context"
	"errors"
	"io"

	"carepacs/adapters/dicom"
	"carepacs/adapters/series"
	"carepacs/core/archive"
	"carepacs/core/scan"
	"carepacs/core/study"
)

// headBytes holds the attributes that say whose an image is, which come first in a file.
const headBytes = 4 << 20

// Archive implements [viewer.Images], and decodes in the calling process. The service uses [Isolated].
type Archive struct{ archive.SeriesFetcher }

// FetchSlices passes over objects that are no slices, such as a series' key images in colour.
func (a Archive) FetchSlices(ctx context.Context, studyUID, seriesUID string, each func(study.Object, scan.Slice) error) error {
	return a.FetchSeries(ctx, studyUID, seriesUID, func(file io.Reader) error {
		head, file, err := dicom.Peek(file, headBytes)
		if err != nil {
			return err
		}
		object := dicom.Describe(head.DataSet) // what it lacks stays empty, and then matches no case
		err = series.Decode(ctx, file, func(s scan.Slice) error { return each(object, s) })
		if errors.Is(err, scan.ErrNotASlice) {
			return nil
		}
		return err
	})
}
