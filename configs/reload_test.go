package configs

import (
	"reflect"
	"slices"
	"testing"
)

func TestAReloadKeepsTheKeysThatAreFixedAtTheStart(t *testing.T) {
	was, want := Default(), Default()
	want.HTTP.PublicURL, want.Service.MaxFileMB, want.Blobs.Retention, want.Models = "https://example.org", 5, 9, []Model{{Name: "new"}}
	next := want
	next.DICOM.AETitle, next.HTTP.Listen, next.Blobs.S3.Bucket, next.Service.Workers = "OTHER", ":1", "other", 99

	usable, changed, needRestart := was.Reloaded(next)
	if !reflect.DeepEqual(usable, want) || !reflect.DeepEqual(was, Default()) {
		t.Errorf("the usable configuration is %+v", usable)
	}
	if !slices.Equal(changed, []string{"http.public_url", "blobs.retention", "service.max_file_mb", "models"}) ||
		!slices.Equal(needRestart, []string{"dicom.ae_title", "http.listen", "blobs.s3.bucket", "service.workers"}) {
		t.Errorf("%q change, and %q need a restart", changed, needRestart)
	}
}
