package e2e

import (
	"flag"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/rig/service"
)

var releasedBackup = flag.String("write-backup", "", "a `FILE` to which TestWhatAReleaseStoredStillOpens first writes this build's backup")

// Each backup in testdata was made by a release, from two synthetic cases, and
// holds every stored format: tables, blobs, a calibration, records and the chain.
// A release that changes a format adds a backup, and none is ever replaced.
func TestWhatAReleaseStoredStillOpens(t *testing.T) {
	if *releasedBackup == "" {
		t.Parallel()
	} else {
		tr := newTrial(t)
		tr.sendMany(tr.node.Start(), 2)
		tr.node.Settle()
		tr.node.Run("remeasure", "1")
		tr.node.Run("retract", "2", "--reason", "A synthetic retraction")
		tr.node.Settle()
		tr.node.Run("backup", "-o", *releasedBackup)
	}
	backups, err := filepath.Glob("testdata/synthetic-backup-*.zip")
	if err != nil || len(backups) == 0 {
		t.Fatalf("no backups in testdata: %v", err)
	}
	for _, backup := range backups {
		node := service.New(t)
		node.Run("restore", backup)
		node.Run("audit", "verify")
		if replay := node.Run("audit", "replay"); !strings.Contains(replay, "5 same") || len(node.Results("--retracted")) != 1 {
			t.Errorf("%s: want five results, one of them retracted; got %s", backup, replay)
		}
	}
}
