package sidecar

import (
	"strings"
	"testing"

	"carepacs/core/intake"
	"carepacs/core/study"
)

func savedForms() []string {
	const plain = `{"study_uid": "1.2.30", "accession_number": "12345678901234567890", "patient_id": "Ä7", "model": "unet", "model_version": "1.10", "voxel_mm3": 0.5}`
	return []string{
		plain,
		"[" + plain + "]",
		"\xef\xbb\xbf" + strings.ReplaceAll(plain, ", ", ",\r\n"),
		strings.Replace(plain, "Ä", "A\u0308", 1),
		strings.Replace(plain, "Ä", "\xc4", 1),
		`{"StudyInstanceUID": " 1.2.30 ", "AccessionNumber": 12345678901234567890, "Patient ID": "Ä7", "MODEL": "unet", "study_uid": "1.2.30",
		"modelVersion": 1.10, "voxel_mm3": "0,5", "series_uid": null, "StudyID": "4", "PatientAge": "50", "ImageType": ["ORIGINAL"], /* note */ }`,
	}
}

func TestSidecarsAndFormsGiveTheSameFields(t *testing.T) {
	want := intake.Fields{StudyUID: "1.2.30", AccessionNumber: "12345678901234567890", PatientID: "Ä7", Model: "unet", ModelVersion: "1.10", VoxelMM3: 0.5}
	for _, text := range savedForms() {
		if got, err := Parse([]byte(text)); got != want || err != nil {
			t.Errorf("%q gave %+v, %v", text, got, err)
		}
	}
	got, err := FromForm(map[string][]string{
		"study_uid": {"1.2.30"}, "accession": {"12345678901234567890"}, "patient_id": {"Ä7"}, "series_uid": {""},
		"model": {"unet"}, "model_version": {"1.10"}, "voxel_mm3": {"0,5"}, "csrf_token": {"x"},
	})
	if got != want || err != nil {
		t.Errorf("the form gave %+v, %v", got, err)
	}
}

func TestFaultsAreRefusedWithoutShowingAValue(t *testing.T) {
	for text, want := range map[string]string{
		`{"study_uid": "SECRET"}`:                         "line 1, column 15: study_uid is not a DICOM UID",
		`{"accession": "SECRET", "AccessionNumber": "B"}`: "accession_number is given twice",
		`{"patient_id": ["SECRET"]}`:                      "patient_id takes one value",
		`{"accession_number": 1.23457E+15}`:               "accession_number takes one value, in quotes",
		`{"patient_id": "SECRET\n2"}`:                     "must be one line",
		`{"study_uid": "1.2", "patien_id": "SECRET"}`:     `unknown key "patien_id": did you mean patient_id?`,
		`{"voxel_mm3": "1,234"}`:                          "voxel_mm3 must be a number over 0: write it with a decimal point",
		`{"voxel_mm3": 0}`:                                "voxel_mm3 must be a number over 0",
		`[{"patient_id": "SECRET"}, {"patient_id": "B"}]`: "a sidecar is one object",
		"{\n\"patient_id\": SECRET}":                      "line 2, column 15: this is not JSON",
		`{"patient_id": "SECRET`:                          "cut short",
		`{"a": "` + strings.Repeat("x", MaxBytes) + `"}`:  "too large",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%.60q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range savedForms() {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		got, _ := Parse(raw)
		if got.StudyUID != "" && !study.ValidUID(got.StudyUID) || !(got.VoxelMM3 >= 0) || strings.ContainsAny(got.PatientID, "\x00\n") {
			t.Errorf("let through %+v", got)
		}
	})
}
