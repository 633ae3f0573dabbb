package intake_test

import (
	"encoding/json"
	"testing"

	"carepacs/core/intake"
)

// Stored keys are hashes of this JSON, so a new field must not show for a file that release 0.1.0 could take.
func TestFieldsEncodeAsTheyDidInTheFirstRelease(t *testing.T) {
	const want = `{"study_uid":"1","accession_number":"2","patient_id":"3","series_uid":"4","model":"5","model_version":"6","voxel_mm3":7}`
	got, err := json.Marshal(intake.Fields{StudyUID: "1", AccessionNumber: "2", PatientID: "3", SeriesUID: "4", Model: "5", ModelVersion: "6", VoxelMM3: 7})
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}
