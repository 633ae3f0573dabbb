package dicom

import (
	"cmp"
	"strings"
	"time"

	"carepacs/core/study"
)

// Describe returns a data set's identifiers, and its references to the images
// it was made from.
func Describe(d *DataSet) study.Object {
	object := study.Object{
		Identity: study.Identity{
			PatientID:          d.String(PatientID),
			IssuerOfPatientID:  d.String(IssuerOfPatientID),
			PatientName:        strings.TrimRight(d.String(PatientName), "="),
			PatientBirthDate:   d.String(PatientBirthDate),
			PatientSex:         d.String(PatientSex),
			StudyUID:           d.String(StudyInstanceUID),
			StudyID:            d.String(StudyID),
			StudyDate:          d.String(StudyDate),
			StudyTime:          d.String(StudyTime),
			StudyDescription:   d.String(StudyDescription),
			AccessionNumber:    d.String(AccessionNumber),
			ReferringPhysician: d.String(ReferringPhysicianName),
		},
		Instance: study.Instance{
			SeriesUID: d.String(SeriesInstanceUID),
			ClassUID:  d.String(SOPClassUID),
			UID:       d.String(SOPInstanceUID),
		},
		Modality:            d.String(Modality),
		SeriesDescription:   d.String(SeriesDescription),
		Manufacturer:        d.String(Manufacturer),
		ManufacturerModel:   d.String(ManufacturerModelName),
		FrameOfReferenceUID: d.String(FrameOfReferenceUID),
	}
	// The Common Instance Reference module (PS3.3 §C.12.2) is the one place that names their series.
	seen := map[string]bool{}
	for _, series := range d.Items(ReferencedSeriesSequence) {
		seriesUID := series.String(SeriesInstanceUID)
		object.SourceSeriesUID = cmp.Or(object.SourceSeriesUID, seriesUID)
		for _, item := range series.Items(ReferencedInstanceSequence) {
			source := study.Instance{
				SeriesUID: seriesUID,
				ClassUID:  item.String(ReferencedSOPClassUID),
				UID:       item.String(ReferencedSOPInstanceUID),
			}
			if source.UID != "" && !seen[source.UID] {
				seen[source.UID] = true
				object.Sources = append(object.Sources, source)
			}
		}
	}
	return object
}

// SetIdentity stores the Patient and General Study modules. The values that
// archives match on are copied even if they are too long, so that the object
// joins its study. A date, time or sex that is not valid is left empty.
func (d *DataSet) SetIdentity(id study.Identity) *DataSet {
	for tag, text := range map[Tag]string{
		PatientID: id.PatientID, PatientName: id.PatientName, IssuerOfPatientID: id.IssuerOfPatientID,
		StudyInstanceUID: id.StudyUID, StudyID: id.StudyID, AccessionNumber: id.AccessionNumber,
		ReferringPhysicianName: id.ReferringPhysician,
	} {
		if text != "" || tag != IssuerOfPatientID {
			d.putText(tag, withoutForbidden(text, UT))
		}
	}
	if id.StudyDescription != "" {
		d.SetText(StudyDescription, id.StudyDescription)
	}
	sex := strings.ToUpper(id.PatientSex)
	if sex != "M" && sex != "F" && sex != "O" {
		sex = ""
	}
	// ACR-NEMA wrote dates with full stops and times with colons.
	return d.Set(PatientSex, sex).
		Set(PatientBirthDate, ifValid(strings.ReplaceAll(id.PatientBirthDate, ".", ""), "20060102")).
		Set(StudyDate, ifValid(strings.ReplaceAll(id.StudyDate, ".", ""), "20060102")).
		Set(StudyTime, ifValid(strings.ReplaceAll(id.StudyTime, ":", ""), "150405", "1504", "15"))
}

func ifValid(text string, layouts ...string) string {
	for _, layout := range layouts {
		if _, err := time.Parse(layout, text); err == nil && len(text) <= len("150405.000000") {
			return text
		}
	}
	return ""
}

// Code returns the coded concept in a sequence's first item (PS3.3 §8.8).
func (d *DataSet) Code(t Tag) study.Code {
	item := d.Item(t)
	return study.Code{
		Value:   cmp.Or(item.String(CodeValue), item.String(LongCodeValue), item.String(URNCodeValue)),
		Scheme:  item.String(CodingSchemeDesignator),
		Meaning: item.String(CodeMeaning),
	}
}

// SetCode stores a sequence of one coded concept.
func (d *DataSet) SetCode(t Tag, code study.Code) *DataSet {
	value := CodeValue
	if len(code.Value) > maxCharacters(SH) {
		value = LongCodeValue
	}
	return d.SetItems(t, New().Set(value, code.Value).Set(CodingSchemeDesignator, code.Scheme).SetText(CodeMeaning, code.Meaning))
}
