package backup_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"testing"

	"carepacs/storage/backup"
)

func FuzzRead(f *testing.F) {
	f.Add([]byte(`{"format":"carepacs-backup","version":1,"schema":1,"tables":[{"name":"cases","columns":["id"],"rows":1}]}`))
	f.Add([]byte(`{"format":"carepacs-backup","version":2}`))
	f.Fuzz(func(t *testing.T, manifest []byte) {
		var file bytes.Buffer
		archive := zip.NewWriter(&file)
		member, err := archive.CreateHeader(&zip.FileHeader{Name: "manifest.json"})
		if err != nil {
			t.Fatal(err)
		}
		_, err = member.Write(manifest)
		if err := errors.Join(err, archive.Close()); err != nil {
			t.Fatal(err)
		}
		if b, err := backup.Read(bytes.NewReader(file.Bytes()), int64(file.Len())); err == nil && (b.Version != 1 || len(b.Tables) == 0) {
			t.Errorf("accepted %+v", b.Manifest)
		}
	})
}
