// Package study holds what ties a file to a patient: identifiers, references
// to DICOM instances, and coded concepts. All text is UTF-8.
package study

// Identity is a patient and one of their studies. Dates and times keep their
// DICOM form (DA, TM), and the name its carets and equals signs (PN).
//
// It is patient data: keep it out of logs, errors, metrics and the audit chain.
type Identity struct {
	PatientID          string `json:"patient_id"`
	IssuerOfPatientID  string `json:"issuer_of_patient_id,omitempty"`
	PatientName        string `json:"patient_name"`
	PatientBirthDate   string `json:"patient_birth_date,omitempty"`
	PatientSex         string `json:"patient_sex,omitempty"`
	StudyUID           string `json:"study_uid"`
	StudyID            string `json:"study_id,omitempty"`
	StudyDate          string `json:"study_date,omitempty"`
	StudyTime          string `json:"study_time,omitempty"`
	StudyDescription   string `json:"study_description,omitempty"`
	AccessionNumber    string `json:"accession_number,omitempty"`
	ReferringPhysician string `json:"referring_physician,omitempty"`
}

// Instance refers to one DICOM object within a study.
type Instance struct {
	SeriesUID string `json:"series_uid"`
	ClassUID  string `json:"class_uid"`
	UID       string `json:"uid"`
}

// Object is the header of a DICOM file: its identifiers and references, without
// pixels.
type Object struct {
	Identity            Identity
	Instance            Instance
	Modality            string
	SeriesDescription   string
	Manufacturer        string
	ManufacturerModel   string
	FrameOfReferenceUID string
	// SourceSeriesUID and Sources name the images that a segmentation was made from.
	SourceSeriesUID string
	Sources         []Instance
}

// Code is a coded concept (PS3.3 §8). Writers word the meaning as they like,
// so only the value and the scheme identify it.
type Code struct {
	Value   string `json:"value"`
	Scheme  string `json:"scheme"`
	Meaning string `json:"meaning,omitempty"`
}

// Differ reports whether two attributes contradict each other. One that is empty is unknown, and contradicts nothing.
func Differ(a, b string) bool { return a != "" && b != "" && a != b }

// SamePatient reports whether two identities may be one person's. A patient is an
// ID, an issuer and a date of birth, and the last two may be unknown.
func (a Identity) SamePatient(b Identity) bool {
	return a.PatientID == b.PatientID && !Differ(a.IssuerOfPatientID, b.IssuerOfPatientID) && !Differ(a.PatientBirthDate, b.PatientBirthDate)
}
