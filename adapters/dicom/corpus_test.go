package dicom

import (
	"bytes"
	"os"
	"testing"

	"carepacs/internal/rig/shareddata"
)

func TestPublicFiles(t *testing.T) {
	var expected struct {
		DICOM map[string]struct {
			Syntax   string `json:"transfer_syntax"`
			Class    string `json:"sop_class"`
			Name     string `json:"patient_name"`
			Elements int    `json:"top_level_elements"`
		}
	}
	shareddata.JSON(t, &expected, "formats", "expected.json")
	if len(expected.DICOM) == 0 {
		t.Fatal("no files are listed")
	}
	for name, want := range expected.DICOM {
		t.Run(name, func(t *testing.T) {
			data, err := os.ReadFile(shareddata.Path(t, "formats", name))
			if err != nil {
				t.Fatal(err)
			}
			file, err := Read(bytes.NewReader(data), int64(len(data)), Options{})
			if err != nil {
				t.Fatal(err)
			}
			got, object := want, Describe(file.DataSet)
			got.Syntax, got.Elements = file.Syntax, len(file.elements)
			got.Class, got.Name = object.Instance.ClassUID, object.Identity.PatientName
			if got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}
