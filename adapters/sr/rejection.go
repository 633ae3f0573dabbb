package sr

import (
	"errors"
	"fmt"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/report"
	"carepacs/core/study"
)

// rejectionSeriesNumber follows those of the reports and their pictures.
const rejectionSeriesNumber = 9003

var (
	rejectedForSafety    = study.Code{Value: "113037", Scheme: "DCM", Meaning: "Rejected for Patient Safety Reasons"}
	keyObjectDescription = study.Code{Value: "113012", Scheme: "DCM", Meaning: "Key Object Description"}
)

// EncodeRejection returns a rejection note as IHE's Imaging Object Change Management
// defines it: a Key Object Selection document (PS3.3 §A.35.4) that follows TID 2010.
func EncodeRejection(note report.Rejection) ([]byte, error) {
	r := note.Report
	r.Instance.ClassUID = dicom.KeyObjectSelectionStorage
	if err := r.Validate(); err != nil {
		return nil, fmt.Errorf("cannot write the rejection note: %w", err)
	}
	if len(note.Rejected) == 0 || slices.ContainsFunc(note.Rejected, func(i study.Instance) bool { return !validReference(i) }) {
		return nil, errors.New("cannot write the rejection note: it must name each document by its series, class and instance UID")
	}
	d := Header(r, "rejection note").
		Set(dicom.Modality, "KO").
		SetInts(dicom.SeriesNumber, rejectionSeriesNumber).
		SetItems(referencedPerformedProcedureStepSequence)
	setReferences(d, currentRequestedProcedureEvidenceSequence, r.Identity.StudyUID, note.Rejected)

	items := []item{textItem(contains, keyObjectDescription, r.Retraction)}
	for _, instance := range note.Rejected {
		items = append(items, selectedItem(instance))
	}
	return dicom.EncodeFile(container("", rejectedForSafety, "2010", items).store(d, r.Instance.UID), dicom.ExplicitLittleEndian)
}

// selectedItem refers to a picture as an IMAGE, and to a report as a COMPOSITE. TID 2010 gives neither a concept name.
func selectedItem(instance study.Instance) item {
	kind := "IMAGE"
	if dicom.IsReport(instance.ClassUID) {
		kind = "COMPOSITE"
	}
	return item{relationship: contains, valueType: kind, setValue: func(d *dicom.DataSet) { d.SetItems(referencedSOPSequence, reference(instance)) }}
}
