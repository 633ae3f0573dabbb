package e2e

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"carepacs/core/audit"
	"carepacs/internal/phantom"
	"carepacs/storage/blob"
)

// traces returns the tables that hold some text, also as bytes, and the files that do, compressed or not.
func (n *auditedNode) traces(text string) (places []string) {
	n.t.Helper()
	database := n.Database()
	defer database.Close()
	rows, _ := database.Query(n.t.Context(), `SELECT tablename::text FROM pg_tables WHERE schemaname = 'public' ORDER BY 1`)
	tables, err := pgx.CollectRows(rows, pgx.RowTo[string])
	n.check(err)
	for _, table := range tables {
		var holds bool
		n.check(database.QueryRow(n.t.Context(), `SELECT EXISTS (SELECT FROM `+table+` t WHERE strpos(t::text, $1) + strpos(t::text, $2) > 0)`,
			text, hex.EncodeToString([]byte(text))).Scan(&holds))
		if holds {
			places = append(places, table)
		}
	}
	n.check(filepath.WalkDir(n.Dir, func(path string, _ os.DirEntry, err error) error {
		content, _ := os.ReadFile(path)
		if original, err := blob.OpenCompressed(path); err == nil {
			content, err = io.ReadAll(original)
			n.check(errors.Join(err, original.Close()))
		}
		if strings.Contains(string(content), text) {
			places = append(places, "file")
		}
		return err
	}))
	return places
}

func TestErasingLeavesNoTraceAndTheChainVerifies(t *testing.T) {
	t.Parallel()
	n := startAuditedNode(t)
	erased, other := phantom.New(phantom.Options{Seed: 1}), phantom.New(phantom.Options{Seed: 2})
	erased.Identity.PatientID, erased.Identity.PatientName, erased.Identity.AccessionNumber = "ERASE-ME", "Misspelt^Name", "ACC-ERASE"
	n.send(erased)
	n.send(other)
	n.upload("ERASE-ME.nii", []byte("this is no image of ERASE-ME"), "patient_id", "ERASE-ME")
	n.Settle()
	rows := n.Results("--patient", "ERASE-ME")
	head := strings.Fields(n.Run("audit", "verify"))

	n.Run("audit", "correct", "--patient", "ERASE-ME", "--new-name", "Corrected^Name")
	n.expect(n.Run("audit", "--json", "--patient", "ERASE-ME"), `"patient_name":"Corrected^Name"`)
	n.expect(fmt.Sprint(n.traces("Corrected^Name")), "[cases documents]")
	n.expect(n.Try("audit", "correct", "--patient", "ERASE-ME", "--new-name", "Corrected^Name").Stderr, "already")
	n.expect(n.Try("audit", "correct", "--patient", "ERASE-ME", "--new-id", `a\b`).Stderr, "--new-id", "backslash")

	// One file feeds both models, so it outlives one of their cases.
	n.expect(n.Run("audit", "erase", "--case", fmt.Sprint(rows[0].CaseID), "--yes"), "files (0)", "another case needs them: 1")
	n.expect(n.Run("audit", "erase", "--patient", "ERASE-ME"), "Would erase", "files (2)")
	n.expect(fmt.Sprint(n.traces("ERASE-ME")), "[cases documents objects file file]")
	n.expect(n.Run("audit", "erase", "--patient", "ERASE-ME", "--yes"), "Erased", "files (2)")
	for _, identifier := range []string{"ERASE-ME", "Misspelt", "Corrected^", "ACC-ERASE", rows[0].StudyUID, rows[0].SourceUID, erased.Images()[0].SeriesUID} {
		if places := n.traces(identifier); places != nil {
			t.Errorf("%s is still in %v", identifier, places)
		}
	}
	n.expect(fmt.Sprint(n.traces(other.Identity.PatientID)), "[cases documents objects file]")
	n.expect(n.Run("audit", "verify", "--head", head[len(head)-1]), "results 4", "kept heads 1", "Intact")
	for _, action := range []string{"correct", "erase"} {
		if log := n.Run("audit", "log", "--action", action); strings.Count(log, "\n") != 3 {
			t.Errorf("three cases, and these entries:\n%s", log)
		}
	}

	n.send(erased)
	n.Settle()
	if again := n.Results("--patient", "ERASE-ME"); len(again) != 2 || again[0].CaseID == rows[0].CaseID || again[0].CaseID == rows[1].CaseID {
		t.Errorf("sent again, the file did not make new cases: %+v", again)
	}
}

func TestReplayFindsWhatNoLongerFollowsFromItsFiles(t *testing.T) {
	t.Parallel()
	n := startAuditedNode(t)
	for seed := range uint64(4) {
		n.send(phantom.New(phantom.Options{Seed: seed + 1}))
	}
	n.Settle()
	var page audit.Page
	n.get("/api/v1/results?model=ntr", &page)
	rows := page.Results
	n.Stop()
	n.Configure("") // a replay takes its settings from the record
	n.expect(n.Run("audit", "replay"), "8 same, 0 different")

	blobOf := func(row audit.Row) string {
		paths, err := filepath.Glob(filepath.Join(n.DataDir, "blobs", "*", "*", strings.TrimPrefix(row.Inputs[0], "sha256:")))
		n.check(err)
		return paths[0]
	}
	n.check(os.Remove(blobOf(rows[0])))
	n.check(os.WriteFile(blobOf(rows[1]), []byte("damaged"), 0o600))
	n.Run("audit", "erase", "--patient", rows[2].PatientID, "--yes")
	_, err := n.Database().Exec(t.Context(), fmt.Sprintf(`SET LOCAL session_replication_role = replica;
		UPDATE results SET content = jsonb_set(jsonb_set(content::jsonb, '{measurement,upper}', '0.987'), '{totals,y}', '1')::json WHERE id = %d`, rows[3].ID))
	n.check(err)

	out := n.Try("audit", "replay", "--model", "ntr")
	n.expect(out.Stdout, "0 same, 1 different, 2 unreadable, 1 expired", "neither expired nor been erased", "is damaged",
		fmt.Sprint("upper: stored 0.987, replayed ", rows[3].Upper), "totals.y: stored 1,")
	verified := n.Try("audit", "verify")
	n.expect(verified.Stdout, fmt.Sprintf("result %d: its content has been changed", rows[3].ID), "NOT INTACT")
	if out.Status != 1 || verified.Status != 1 {
		t.Errorf("replay ended with %d and verify with %d", out.Status, verified.Status)
	}
	n.expect(n.Run("audit", "replay", "--id", fmt.Sprint(rows[2].ID), "--json"), `"finding":"expired"`)
}
