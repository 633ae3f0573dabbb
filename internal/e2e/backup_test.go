package e2e

import (
	"archive/zip"
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/internal/rig/service"
)

func TestBackupOfARunningServiceRestoresWhole(t *testing.T) {
	tr := newTrial(t)
	tr.sendMany(tr.node.Start(), 3)
	tr.node.Settle()
	tr.node.Run("remeasure", "1")
	tr.node.Run("retract", "2", "--reason", "Wrong\tseries \\ ünïcode")
	tr.node.Settle()
	settled := tr.node.Results()

	// Reports are left undelivered, and cases keep coming, while the backup is made.
	tr.pacs.Stop()
	stop := tr.load(tr.node)
	tr.awaitMore(3)
	file := filepath.Join(t.TempDir(), "backup.zip")
	tr.node.Run("backup", "-o", file)
	stop()
	tr.node.Stop()
	tr.pacs.Resume()

	restored := service.New(t)
	restored.DatabaseURL = ""
	tr.configure(restored, tr.pacs.Address, "")
	restored.Run("restore", file)
	restored.Run("audit", "verify")
	restored.Run("audit", "replay")
	if out := restored.Try("restore", file); out.Status != 1 || !strings.Contains(out.Stderr, "holds records") {
		t.Errorf("restoring over records gave %+v", out)
	}

	tr.sendMany(restored.Start(), 1)
	restored.Settle()
	restored.Run("audit", "verify")
	byID := map[int64]service.Row{}
	for _, row := range restored.Results() {
		if byID[row.ID] = row; row.ReportStatus != "delivered" {
			t.Errorf("the report of result %d is %s", row.ID, row.ReportStatus)
		}
	}
	for _, row := range settled {
		if diff := cmp.Diff(row, byID[row.ID]); diff != "" {
			t.Errorf("result %d: %s", row.ID, diff)
		}
	}
	if open := restored.OpenCases(); len(byID) < 2*(6+1)+1 || len(open) > 0 {
		t.Errorf("the restored service has %d results and %d open cases", len(byID), len(open))
	}

	refusesDamagedBackups(tr, file)
}

func refusesDamagedBackups(tr *trial, file string) {
	whole, err := os.ReadFile(file)
	tr.check(err)
	target := service.New(tr.t)
	for cause, content := range map[string][]byte{
		"cut short":              whole[:len(whole)/2],
		"upgrade carepacs":       rezip(tr, whole, "manifest.json", `"version":1`, `"version":2`),
		"schema is version 9":    rezip(tr, whole, "manifest.json", `"schema":`, `"schema":9`),
		"does not have its hash": rezip(tr, whole, "blobs/", "DICM", "DICX"),
		"table results":          rezip(tr, whole, "tables/results", "\n", ""),
	} {
		if out := target.Try("restore", target.WriteFile("bad.zip", content)); out.Status != 1 || !strings.Contains(out.Stderr, cause) {
			tr.t.Errorf("got %+v, want a refusal with %q", out, cause)
		}
	}
	target.Run("restore", file) // none of them left anything in the way
}

// rezip copies a ZIP file, with one replacement in each member that has a prefix.
func rezip(tr *trial, file []byte, prefix, from, to string) []byte {
	in, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	tr.check(err)
	var changed bytes.Buffer
	out := zip.NewWriter(&changed)
	for _, member := range in.File {
		if !strings.HasPrefix(member.Name, prefix) {
			tr.check(out.Copy(member))
			continue
		}
		r, err := member.Open()
		tr.check(err)
		content, err := io.ReadAll(r)
		tr.check(err)
		w, err := out.Create(member.Name)
		tr.check(err)
		_, err = w.Write(bytes.Replace(content, []byte(from), []byte(to), 1))
		tr.check(err)
	}
	tr.check(out.Close())
	return changed.Bytes()
}
