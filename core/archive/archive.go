// Package archive declares what the service asks of a PACS, whether it speaks
// DIMSE or DICOMweb.
package archive

import (
	"context"
	"errors"
	"io"

	"carepacs/core/study"
)

// ErrRefused marks an answer that sending again is unlikely to change, such as
// a SOP class that the peer does not take.
var ErrRefused = errors.New("refused")

// ErrUnsupported marks a service or a SOP class that the peer does not offer.
var ErrUnsupported = errors.New("not accepted")

// ErrIncomplete marks a query whose answer the archive cut short.
var ErrIncomplete = errors.New("the archive did not return every match")

// ErrBusy marks an archive's request to pause before calling it again.
var ErrBusy = errors.New("the archive has asked for a pause")

// Level is what a query asks for (PS3.4 §C.6.2).
type Level string

// The levels of the Study Root model.
const (
	StudyLevel    Level = "STUDY"
	SeriesLevel   Level = "SERIES"
	InstanceLevel Level = "IMAGE"
)

// Selection names a series to retrieve, or with InstanceUID one object in it.
type Selection struct {
	StudyUID, SeriesUID, InstanceUID string
}

// A Storer takes reports.
type Storer interface {
	// Store sends one DICOM file. A warning status counts as stored.
	Store(ctx context.Context, file []byte) error
}

// A StudyFinder looks studies up.
type StudyFinder interface {
	// FindStudies returns every study that has exactly the UID and the
	// accession number given. Either may be empty, but not both.
	FindStudies(ctx context.Context, studyUID, accessionNumber string) ([]study.Identity, error)
}

// A SeriesFetcher retrieves the images that a segmentation was made from.
type SeriesFetcher interface {
	// FindSeries lists a study's series.
	FindSeries(ctx context.Context, studyUID string) ([]Series, error)
	// FetchSeries calls each with every instance of a series, as a DICOM file.
	FetchSeries(ctx context.Context, studyUID, seriesUID string, each func(file io.Reader) error) error
}

// Series is one series of a study.
type Series struct {
	UID         string
	Modality    string
	Description string
}
