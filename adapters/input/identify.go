package input

import (
	"errors"

	"carepacs/adapters/dicom"
	"carepacs/adapters/rtstruct"
	"carepacs/adapters/seg"
	"carepacs/core/study"
)

// A Kind is what a file found in a folder seems to be.
type Kind int

// The kinds of file.
const (
	// Unknown has neither the content nor the extension of a format that is read.
	Unknown Kind = iota
	// Segmentation is a file for [Open]. It may be damaged, or an array may turn out to be a scan.
	Segmentation
	// Contours is an RT Structure Set, which only [OpenTruth] reads.
	Contours
	// OtherDICOM is an image, a report or any other DICOM object.
	OtherDICOM
)

// Identify reads only as much of a file as is needed to tell its kind. The
// object is nil unless the file is DICOM. A file that cannot be read counts as
// a segmentation, so that opening it reports the cause.
func Identify(path string) (Kind, *study.Object) {
	in := &opener{Options: Options{Alone: true}}
	defer in.close() //nolint:errcheck // the file is only read
	f, err := in.file(path)
	if err != nil {
		return Segmentation, nil
	}
	found, _, err := sniff(f)
	switch _, extension := split(path); {
	case err != nil, extension != "" && (found == nil || !found.namesStudy):
		return Segmentation, nil
	case found == nil:
		return Unknown, nil
	case !found.namesStudy: // a .tar.gz starts as a .nii.gz does, and a model's weights as an .npz does
		src, err := found.open(in, f)
		if err != nil {
			return Unknown, nil
		}
		defer src.Close()
		return Segmentation, nil
	}
	file, err := dicom.Read(f.ReaderAt, f.Size, dicom.Options{HeaderOnly: true})
	switch class := file.String(dicom.SOPClassUID); {
	case class == rtstruct.StorageClass:
		return Contours, new(rtstruct.Describe(file.DataSet))
	case dicom.IsMeasurable(class):
		return Segmentation, new(dicom.Describe(file.DataSet))
	case err != nil && class == "":
		return Segmentation, nil
	}
	// Where the class is missing or private, the content decides.
	src, err := found.open(in, f)
	if errors.Is(err, seg.ErrOtherObject) || err != nil && file.Has(dicom.Modality) && file.String(dicom.Modality) != "SEG" {
		return OtherDICOM, nil
	} else if err != nil {
		return Segmentation, nil
	}
	defer src.Close()
	return Segmentation, src.Header().Object
}
