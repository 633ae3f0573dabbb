package dicom

import (
	"bytes"
	"os"
	"testing"

	"carepacs/internal/rig/shareddata"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestReportFromAnotherWriterEncodesToTheSameBytes(t *testing.T) {
	data := must(os.ReadFile(shareddata.Path(t, "reports", "verified.dcm")))
	file := must(Parse(data))
	if got := must(Encode(file.DataSet, file.Syntax)); !bytes.Equal(got, data[file.Offset:]) {
		t.Error("the data set changed")
	}
}
