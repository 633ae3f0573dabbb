package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"carepacs/storage/blob"
)

func TestUnpackGivesAStoredFileAsItWasReceived(t *testing.T) {
	d, original := newDesk(t), labelMap(1, 4, 3, 1).Bytes()
	store, err := blob.OpenDisk(d.path("blobs"))
	if err == nil {
		_, _, err = store.Put(t.Context(), bytes.NewReader(original))
	}
	stored, _ := filepath.Glob(d.path("blobs/v2/*/*"))
	if err != nil || len(stored) != 1 {
		t.Fatalf("stored %v: %v", stored, err)
	}
	d.run(exitDone, "unpack", stored[0], "-o", d.path("case.nii"))
	if !bytes.Equal(d.read(d.path("case.nii")), original) {
		t.Error("the unpacked file differs from the one that was stored")
	}
	d.refuses(exitFailed, stored[0], "unpack", stored[0], "-o", stored[0])

	damaged := d.read(stored[0])
	damaged[20] ^= 1
	for _, path := range []string{d.write("damaged", damaged), d.path("case.nii")} {
		d.refuses(exitFailed, path+" is damaged, or is not a compressed blob", "unpack", path, "-o", d.path("out"))
	}
	d.refuses(exitFailed, "no such file", "unpack", d.path("absent"), "-o", d.path("out"))
	if _, err := os.Stat(d.path("out")); err == nil {
		t.Error("a refused file left an output")
	}
}
