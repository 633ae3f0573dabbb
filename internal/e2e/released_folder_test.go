package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/phantom"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/release"
	"carepacs/internal/rig/service"
)

// listings are the commands that print what a data folder holds.
var listings = []string{"audit --json", "cases --json", "user list --json", "token list --json", "audit log --json"}

// The last release's own binary writes a data folder, with its private Postgres
// cluster and its blobs, and a backup. This checkout's binary then opens both.
func TestADataFolderThatTheReleaseWroteOpensWhole(t *testing.T) {
	w := &ward{site: newSite(t, orthanc.Options{})}
	w.Program, w.DatabaseURL = release.Binary(t), ""
	service.RunProgram(t, w.Program, "calibrate", "--profile", phantom.Profile, "--manifest", w.writeCohort(20), "-o", w.Dir+"/phantom.json")
	w.configure(fmt.Sprintf(wardConfiguration, "", noSpotChecks)).Start()
	password := strings.TrimSpace(w.Run("user", "add", "reader", "--role", "reviewer", "--generate"))
	token := strings.TrimSpace(w.Run("token", "add", "script", "--role", "auditor"))
	w.signIn("expert")

	first := scan(1, 0.05)
	decided, waiting, signed := w.send(first), w.send(scan(2, 0.25)), w.send(scan(3, 0.25))
	w.submit(signed, "review", "verdict", "above", "ratio", "0.3", "comment", "A synthetic comment")
	w.act("retract", w.send(scan(4, 0.05)), "--reason", "A synthetic retraction")
	unmatched := scan(5, 0.05)
	unmatched.Object.SeriesDescription = "No model's series"
	w.send(unmatched)
	w.Stop()
	w.Run("remeasure", fmt.Sprint(decided)) // this job stays in the queue

	backup := filepath.Join(t.TempDir(), "backup.zip")
	w.Run("backup", "-o", backup)
	head := decodeAll(t, w.Run("audit", "verify", "--json"))[0].(map[string]any)["head"].(string)
	printed := map[string][]any{}
	for _, command := range listings {
		if printed[command] = decodeAll(t, w.Run(strings.Fields(command)...)); len(printed[command]) == 0 {
			t.Fatalf("the release printed nothing for %s", command)
		}
	}

	w.Program = ""
	restored := service.New(t)
	restored.Run("restore", backup)
	for name, node := range map[string]*service.Service{"the folder": w.Service, "the backup": restored} {
		for _, command := range listings {
			was := printed[command]
			if command == "audit log --json" && node == restored {
				was = was[:5] // the release went on logging after it made the backup
			}
			if path := firstChange("", was, decodeAll(t, node.Run(strings.Fields(command)...))); path != "" {
				t.Errorf("in %s, %s has changed at %s", name, command, path)
			}
		}
		node.Run("audit", "verify", "--head", head)
		w.wantText(node.Run("audit", "replay"), "4 same") // this reads each blob, and the stored calibration
	}

	// The queued job runs, the old session and token hold, and a file that the release stored is known as a repeat.
	w.Start().Settle()
	w.storescu(w.encode(first))
	w.Settle()
	if rows := w.Results("--patient", "SYN0001"); len(rows) != 2 || rows[1].CaseID != decided || *rows[1].Ratio != *rows[0].Ratio || rows[1].AwaitingReview {
		t.Errorf("the case that was queued and then sent again has the results %+v", rows)
	}
	w.wantText(w.getWithToken("/api/v1/results", token), "SYN0003")
	w.wantText(pageText(w.page(fmt.Sprint("/cases/", signed))), "A synthetic comment")

	// An old account signs an old case, and the report replaces the one that the release sent.
	w.signInWith("reader", password)
	w.submit(waiting, "review", "verdict", "below")
	w.wantReports("SYN0002", "REVIEW CROSSESTHRESHOLD", "signed BELOW")
	w.wantIntact()
}

// firstChange returns the path of a JSON value that is not as it was, or "".
// Fields may be added to an object, and items to the end of the outermost list.
func firstChange(path string, was, now any) string {
	switch was := was.(type) {
	case map[string]any:
		fields, _ := now.(map[string]any)
		for key, value := range was {
			field, present := fields[key]
			if !present {
				return path + "." + key + ", which is gone"
			}
			if change := firstChange(path+"."+key, value, field); change != "" {
				return change
			}
		}
	case []any:
		items, _ := now.([]any)
		if len(items) < len(was) || path != "" && len(items) != len(was) {
			return fmt.Sprintf("%s, from %d items to %d", path, len(was), len(items))
		}
		for i, item := range was {
			if change := firstChange(fmt.Sprintf("%s[%d]", path, i), item, items[i]); change != "" {
				return change
			}
		}
	default:
		if was != now {
			return fmt.Sprintf("%s, from %v to %v", path, was, now)
		}
	}
	return ""
}
