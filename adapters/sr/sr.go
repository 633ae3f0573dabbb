// Package sr writes a result as a DICOM structured report that follows TID 1500,
// Measurement Report. Content items (item.go) are a layer under the templates
// (templates.go). docs/reports.md shows the tree and its variants.
package sr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/report"
	"carepacs/core/study"
)

// The attributes of the SR Document modules (PS3.3 §C.17) and of SOP Common (§C.12.1).
const (
	codingSchemeIdentificationSequence          = dicom.SQ | 0x0008_0110
	codingSchemeName                            = dicom.ST | 0x0008_0115
	codingSchemeResponsibleOrganization         = dicom.ST | 0x0008_0116
	referencedPerformedProcedureStepSequence    = dicom.SQ | 0x0008_1111
	deviceUID                                   = dicom.UI | 0x0018_1002
	contributingEquipmentSequence               = dicom.SQ | 0x0018_A001
	verifyingOrganization                       = dicom.LO | 0x0040_A027
	verificationDateTime                        = dicom.DT | 0x0040_A030
	verifyingObserverSequence                   = dicom.SQ | 0x0040_A073
	verifyingObserverName                       = dicom.PN | 0x0040_A075
	verifyingObserverIdentificationCodeSequence = dicom.SQ | 0x0040_A088
	purposeOfReferenceCodeSequence              = dicom.SQ | 0x0040_A170
	predecessorDocumentsSequence                = dicom.SQ | 0x0040_A360
	performedProcedureCodeSequence              = dicom.SQ | 0x0040_A372
	currentRequestedProcedureEvidenceSequence   = dicom.SQ | 0x0040_A375
	completionFlag                              = dicom.CS | 0x0040_A491
	verificationFlag                            = dicom.CS | 0x0040_A493
	preliminaryFlag                             = dicom.CS | 0x0040_A496
)

const (
	// seriesNumber sorts reports after a study's images.
	seriesNumber   = 9001
	dateTimeLayout = "20060102150405-0700"
)

// ClassUID returns the SOP class that a peer's sr_class names. The default, for
// an empty name, is Enhanced SR.
func ClassUID(name string) (string, error) {
	switch name {
	case "", "enhanced":
		return dicom.EnhancedSRStorage, nil
	case "comprehensive":
		return dicom.ComprehensiveSRStorage, nil
	case "comprehensive-3d":
		return dicom.Comprehensive3DSRStorage, nil
	}
	return "", fmt.Errorf("%q is no SR class: use enhanced, comprehensive or comprehensive-3d", name)
}

// Ours reports whether an object is a report, a summary or a rejection note that carepacs wrote.
// It is false for any segmentation, whatever its manufacturer, so that intake never ignores one.
func Ours(object study.Object) bool {
	class := object.Instance.ClassUID
	return object.Manufacturer == report.Device && (dicom.IsReport(class) || class == dicom.SecondaryCaptureStorage || class == dicom.KeyObjectSelectionStorage)
}

// Encode returns a report as a DICOM file in explicit little endian. Its class
// is r.Instance.ClassUID, or Enhanced SR where that is empty.
func Encode(r report.Report) ([]byte, error) {
	r.Instance.ClassUID = cmp.Or(r.Instance.ClassUID, dicom.EnhancedSRStorage)
	if err := validate(r); err != nil {
		return nil, fmt.Errorf("cannot write the report: %w", err)
	}
	d := Header(r, "report").
		Set(dicom.Modality, "SR").
		SetInts(dicom.SeriesNumber, seriesNumber).
		SetItems(referencedPerformedProcedureStepSequence).
		SetItems(performedProcedureCodeSequence).
		SetItems(codingSchemeIdentificationSequence, dicom.New().
			Set(dicom.CodingSchemeDesignator, privateScheme).
			Set(codingSchemeName, report.Device+" private codes").
			Set(codingSchemeResponsibleOrganization, report.Device)).
		SetItems(contributingEquipmentSequence, setEquipment(dicom.New(), r).
			Set(deviceUID, observerUID()).
			SetCode(purposeOfReferenceCodeSequence, processingEquipment))
	setStatus(d, r)
	setReferences(d, predecessorDocumentsSequence, r.Identity.StudyUID, r.Predecessors)
	setReferences(d, currentRequestedProcedureEvidenceSequence, r.Identity.StudyUID, evidence(r.Evidence))
	return dicom.EncodeFile(newDocument(r).root().store(d, r.Instance.UID), dicom.ExplicitLittleEndian)
}

func validate(r report.Report) error {
	if err := r.Validate(); err != nil {
		return err
	}
	switch {
	case !dicom.IsReport(r.Instance.ClassUID):
		return fmt.Errorf("SOP class %s is not Enhanced, Comprehensive or Comprehensive 3D SR", r.Instance.ClassUID)
	case slices.ContainsFunc(r.Predecessors, func(p study.Instance) bool { return !validReference(p) }):
		return errors.New("a predecessor lacks a valid series, class or instance UID")
	case r.Retraction != "" && len(r.Predecessors) == 0:
		return errors.New("a retraction must name the report that it withdraws")
	case r.Verification != nil && asPersonName(r.Verification.Reviewer) == "":
		return errors.New("a verified report must name its reviewer")
	}
	return nil
}

// Header starts an object of the given kind, such as "report" or "summary", with the
// patient, the study, its own UIDs and the equipment by which [Ours] knows it.
//
// It states no Timezone Offset From UTC. That would apply to the copied study
// time too, whose zone is not known.
func Header(r report.Report, kind string) *dicom.DataSet {
	return setEquipment(dicom.New(), r).
		Set(dicom.SpecificCharacterSet, dicom.UTF8).
		SetIdentity(r.Identity).
		Set(dicom.SOPClassUID, r.Instance.ClassUID).
		Set(dicom.SOPInstanceUID, r.Instance.UID).
		Set(dicom.SeriesInstanceUID, r.Instance.SeriesUID).
		SetText(dicom.SeriesDescription, oneLine(report.Device+" "+r.Profile.Biomarker+" "+kind)).
		SetInts(dicom.InstanceNumber, max(r.InstanceNumber, 1)).
		Set(dicom.ContentDate, r.CreatedAt.Format("20060102")).
		Set(dicom.ContentTime, r.CreatedAt.Format("150405"))
}

func setEquipment(d *dicom.DataSet, r report.Report) *dicom.DataSet {
	return d.Set(dicom.Manufacturer, report.Device).
		Set(dicom.ManufacturerModelName, report.Device).
		SetText(dicom.SoftwareVersions, software(r))
}

func software(r report.Report) string { return cmp.Or(oneLine(r.Software), "unknown") }

func setStatus(d *dicom.DataSet, r report.Report) {
	d.Set(completionFlag, "COMPLETE").Set(preliminaryFlag, "PRELIMINARY").Set(verificationFlag, "UNVERIFIED")
	if r.Retraction != "" {
		d.Set(preliminaryFlag, "FINAL")
	}
	if v := r.Verification; v != nil {
		d.Set(preliminaryFlag, "FINAL").Set(verificationFlag, "VERIFIED").
			SetItems(verifyingObserverSequence, dicom.New().
				Set(verifyingObserverName, asPersonName(v.Reviewer)).
				SetText(verifyingOrganization, cmp.Or(oneLine(v.Organization), "Not stated")).
				Set(verificationDateTime, v.SignedAt.Format(dateTimeLayout)).
				SetItems(verifyingObserverIdentificationCodeSequence))
	}
}

func evidence(e report.Evidence) []study.Instance {
	instances := slices.Clone(e.Inputs)
	for _, segment := range e.Segments {
		instances = append(instances, segment.Instance)
	}
	return append(instances, e.Sources...)
}

// validReference reports whether an instance has all three of its UIDs. A faulty input
// may lack one, and the report then omits that reference and is still written.
func validReference(i study.Instance) bool {
	return study.ValidUID(i.SeriesUID) && study.ValidUID(i.ClassUID) && study.ValidUID(i.UID)
}

// setReferences stores the Hierarchical SOP Instance Reference macro (PS3.3
// §C.17.2.1), or nothing where there is nothing to refer to.
func setReferences(d *dicom.DataSet, tag dicom.Tag, studyUID string, instances []study.Instance) {
	var order []string
	bySeries, seen := map[string][]*dicom.DataSet{}, map[string]bool{}
	for _, instance := range instances {
		if !validReference(instance) || seen[instance.UID] {
			continue
		}
		seen[instance.UID] = true
		if bySeries[instance.SeriesUID] == nil {
			order = append(order, instance.SeriesUID)
		}
		bySeries[instance.SeriesUID] = append(bySeries[instance.SeriesUID], reference(instance))
	}
	var series []*dicom.DataSet
	for _, seriesUID := range order {
		series = append(series, dicom.New().Set(dicom.SeriesInstanceUID, seriesUID).SetItems(referencedSOPSequence, bySeries[seriesUID]...))
	}
	if len(series) > 0 {
		// The UID is copied byte for byte, as in the header, so that even a malformed one matches its study.
		d.SetItems(tag, dicom.New().SetBytes(dicom.StudyInstanceUID, []byte(studyUID)).SetItems(dicom.ReferencedSeriesSequence, series...))
	}
}
