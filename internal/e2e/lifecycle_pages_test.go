package e2e

import (
	"testing"

	"carepacs/adapters/seg"
	"carepacs/internal/rig/await"
)

func TestThePagesOfACasesTransitions(t *testing.T) {
	t.Parallel()
	w := newWorkstation(t)
	w.servePhantoms(`address: "`+w.pacs.Address+`"`, noSpotChecks)
	merged, unknown := scan(3, 0.05), scan(4, 0.05)
	twin := merged
	twin.Object.Identity.PatientID, unknown.Model.Name = "KEPT", "another model"
	database := w.node.Database()
	for i, s := range []seg.Segmentation{scan(1, 0.05), scan(1, 0.6), scan(2, 0.27), merged, twin, unknown} {
		w.pacs.Add(w.encode(s))
		await.Until(t, "the case", func() (opened bool) {
			return database.QueryRow(t.Context(), `SELECT count(*) > $1 FROM cases`, i).Scan(&opened) == nil && opened
		})
		w.node.Settle()
	}
	w.Open(w.node.URL + "/cases/3")
	w.signIn("reader", "Synthetic^Reader")
	w.Click(`label.below`)
	w.Type("[name=ratio]", "0.052")
	w.Click("#sign")
	w.Click("#no-images [value=unseen]") // Orthanc has no source images of these cases
	w.AwaitText("#scan", "Case 1")
	w.inspect("two-segmentations")

	for _, page := range [][4]string{
		{"signed", "/cases/3", "#answer b", "0.052"}, {"superseded", "/cases/1", "#answer", "Superseded"},
		{"failed", "/cases/6", "#dismiss", "Dismiss"}, {"transitions", "/?tab=all", "#cases", "See the merge"}, {"merge", "/cases/5", "#merge", "KEPT"},
	} {
		w.Open(w.node.URL + page[1])
		w.AwaitText(page[2], page[3])
		w.inspect(page[0])
	}
	w.Click("#merge .primary")
	w.AwaitText("body", "merge accepted")
	w.AwaitText(".banner", "KEPT")
	w.Open(w.node.URL + "/?tab=failed")
	w.Click("#dismiss-6")
	w.AwaitText("#cases", "Nothing has failed")
}
