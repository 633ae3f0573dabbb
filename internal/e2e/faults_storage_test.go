package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/bucket"
	"carepacs/internal/rig/shareddata"
)

// smallDisk mounts a file system of 200 MB, in memory, at a new folder.
func smallDisk(tr *trial, folder string) {
	tr.check(os.Mkdir(folder, 0o700))
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=200m,mode=0700", "tmpfs", folder).CombinedOutput(); err != nil {
		shareddata.Missing(tr.t, "a small file system cannot be mounted here: "+string(out))
	}
	tr.t.Cleanup(func() {
		tr.node.Stop()
		tr.check(exec.Command("umount", "--lazy", folder).Run())
	})
}

func (tr *trial) wantOutOfResources(when string) {
	tr.t.Helper()
	if err := tr.send(tr.node.DICOM); err == nil || !strings.Contains(err.Error(), "A700") {
		tr.t.Errorf("%s the sender got %v, want the status A700", when, err)
	}
}

func TestDiskFills(t *testing.T) {
	tr := newTrial(t)
	tr.node.DatabaseURL = ""
	smallDisk(tr, tr.node.DataDir)
	tr.sendMany(tr.node.Start(), 10)

	// The database shares the disk, and has work under way.
	filler, err := os.Create(filepath.Join(tr.node.DataDir, "filler"))
	tr.check(err)
	for block := make([]byte, 1<<20); err == nil; {
		_, err = filler.Write(block)
	}
	for range 3 {
		tr.wantOutOfResources("with a full disk")
	}
	// A new log segment is more than it can have, so it stops altogether.
	if _, err := tr.node.Database().Exec(t.Context(), `SELECT pg_switch_wal(); CREATE TABLE needs_room AS SELECT 1`); err == nil {
		t.Error("the database still had room")
	}
	tr.wantOutOfResources("with no database")
	tr.check(errors.Join(filler.Close(), os.Remove(filler.Name())))

	await.Until(t, "the service to take cases again", func() bool { return tr.send(tr.node.DICOM) == nil })
	tr.verify(tr.node)
}

func TestBlobStoreFails(t *testing.T) {
	tr, blobs := newTrial(t), bucket.Start(t)
	tr.node.Env = blobs.Environment()
	blobs.Unreadable.Store(true) // so that these cases are acknowledged, and then cannot be read
	tr.sendMany(tr.node.Start(), 4)
	await.Until(t, "a job to fail", func() bool { return strings.Contains(tr.node.Log(), "a job will be tried again") })

	blobs.Down.Store(true)
	tr.wantOutOfResources("with no blob store")
	blobs.Down.Store(false)
	blobs.Unreadable.Store(false)
	tr.sendMany(tr.node, 2)
	tr.verify(tr.node)
}

func TestRetentionRemovesOnlyTheFilesOfSettledCases(t *testing.T) {
	tr := newTrial(t)
	tr.node.Env = []string{"CAREPACS_BLOBS_RETENTION=1s", "CAREPACS_OVERSIGHT_SPOT_CHECK_SHARE=0"}
	tr.sendMany(tr.node.Start(), 2)
	tr.node.Settle()

	// Each file has a case that waits for review, since the model ctr has no calibration.
	first := tr.node.Results()[0].PatientID
	for _, row := range tr.node.Results("--patient", first) {
		tr.node.Run("retract", fmt.Sprint(row.CaseID), "--reason", "So that it waits for nothing")
	}
	await.Until(t, "a file to be removed", func() bool { return strings.Contains(tr.node.Log(), "removed old files") })
	if replay := tr.node.Run("audit", "replay"); !strings.Contains(replay, "2 same") || !strings.Contains(replay, "2 expired") {
		t.Errorf("want every result kept, and one patient's files gone; got %s", replay)
	}
}
