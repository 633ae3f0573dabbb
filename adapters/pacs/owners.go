package pacs

import (
	"context"
	"fmt"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
	"carepacs/core/study"
)

// StudyOwners returns a study once for each patient that this peer holds it
// under. Unlike [Archives.FindStudies], it returns an error for a peer that
// takes no queries, so that the caller can tell it from one that lacks the
// study.
func (p *Peer) StudyOwners(ctx context.Context, studyUID string) (owners []study.Identity, err error) {
	if !study.ValidUID(studyUID) {
		return nil, fmt.Errorf("%w: a query for a malformed Study Instance UID", archive.ErrUnsupported)
	}
	matches, err := p.find(ctx, archive.StudyLevel, identityKeys(studyUID))
	for _, match := range matches {
		if match.String(dicom.StudyInstanceUID) == studyUID {
			owners = append(owners, dicom.Describe(match).Identity)
		}
	}
	return owners, err
}

// identityKeys ask for all that a [study.Identity] holds.
func identityKeys(studyUID string) keys {
	return keys{
		dicom.StudyInstanceUID: studyUID, dicom.AccessionNumber: "",
		dicom.PatientID: "", dicom.IssuerOfPatientID: "", dicom.PatientName: "", dicom.PatientBirthDate: "", dicom.PatientSex: "",
		dicom.StudyID: "", dicom.StudyDate: "", dicom.StudyTime: "", dicom.StudyDescription: "", dicom.ReferringPhysicianName: "",
	}
}
