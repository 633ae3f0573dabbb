package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/phantom"
	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/imagetools"
	"carepacs/internal/rig/service"
)

// slicerLayers writes a phantom's truth as a .seg.nrrd of two layers, whose label values are not the profile's.
func slicerLayers(p *phantom.Phantom) []byte {
	truth := p.Truth()
	grid, at := truth.Grid, truth.Grid.Placement
	values := make([]uint8, 2*grid.Voxels())
	var lines []string
	for index, segment := range truth.Segments {
		layer, value := index%2, 3-index
		lines = append(lines, arrays.SlicerSegment(index, segment.Label, layer, value))
		for i, inside := range segment.Values {
			if inside != 0 {
				values[2*i+layer] = uint8(value)
			}
		}
	}
	file := string(arrays.NRRD(fmt.Sprint(2, grid.Columns, grid.Rows, grid.Slices), values, lines...))
	file = strings.Replace(file, "(1,0,0) (0,1,0) (0,0,2)", fmt.Sprintf("(%v,0,0) (0,%v,0) (0,0,%v)", at.ColumnStep[0], at.RowStep[1], at.SliceStep[2]), 1)
	return []byte(strings.Replace(file, "(0,0,0)", fmt.Sprintf("(%v,%v,%v)", at.Origin[0], at.Origin[1], at.Origin[2]), 1))
}

func TestNRRDAndMetaImageGoFromFolderAndUploadToTheViewer(t *testing.T) {
	t.Parallel()
	w := newWorkstation(t)
	drop := filepath.Join(w.node.Dir, "drop")
	if err := os.Mkdir(drop, 0o700); err != nil {
		t.Fatal(err)
	}
	w.servePhantoms(fmt.Sprintf("address: %q", w.pacs.Address), "folders: [{path: drop, settle: 200ms}]")
	cases := []*phantom.Phantom{phantom.New(phantom.Options{Seed: 1}), phantom.New(phantom.Options{Seed: 2}), phantom.New(phantom.Options{Seed: 3})}
	for i, name := range []string{"a.mha", "b.seg.nrrd", "c.nrrd"} {
		p, stem := cases[i], name[:1]
		w.archive(p)
		w.node.WriteFile("drop/"+stem+".json", fmt.Appendf(nil, `{"study_uid": %q, "model": %q}`, p.Identity.StudyUID, phantom.ModelName))
		if stem == "b" {
			w.node.WriteFile("drop/"+name, slicerLayers(p))
		} else {
			imagetools.Plastimatch(t, drop, "convert", "--input", w.node.WriteFile("labels.nii", niftiLabels(p)), "--output-img", name)
		}
	}
	await.Until(t, "the folder to be emptied", func() bool { left, _ := os.ReadDir(drop); return len(left) == 0 })
	w.node.Settle()
	rows := w.node.Results()

	w.Open(w.node.URL)
	w.signIn("ann", "Ann Example")
	for _, p := range cases {
		i := slices.IndexFunc(rows, func(row service.Row) bool { return row.StudyUID == p.Identity.StudyUID })
		if i < 0 || math.Abs(*rows[i].Ratio-p.TrueRatio) > 1e-12 || rows[i].ReportStatus != "delivered" {
			t.Fatalf("want a delivered ratio of %v among %+v", p.TrueRatio, rows)
		}
		w.Open(fmt.Sprintf("%s/cases/%d", w.node.URL, rows[i].CaseID))
		w.awaitSlice(p.Images()[0].SeriesUID)
		w.inspect(fmt.Sprint("case-array-", rows[i].CaseID))
	}

	// A header that names a file on the server is not allowed to read it.
	voxels := w.node.WriteFile("voxels.raw", []byte{1, 2, 3, 3})
	w.Open(w.node.URL + "/upload")
	w.Choose("[name=file]", w.node.WriteFile("d.nhdr", arrays.NRRD("2 2 1", nil, "data file: "+voxels)))
	w.Type("[name=model]", phantom.ModelName+browser.Enter)
	w.AwaitText("#outcomes", "d.nhdr is stored")
	w.Choose("[name=file]", w.node.WriteFile("e.mha", arrays.MetaImage("2 2 1", []byte{1, 2, 3, 3})))
	w.Type("[name=model]", phantom.ModelName+browser.Enter)
	w.AwaitText("#outcomes", "e.mha is stored")
	w.node.Settle()
	open, rows := w.node.OpenCases(), w.node.Results()
	if !slices.ContainsFunc(open, func(row service.Row) bool {
		return row.State == "failed" && strings.Contains(row.Cause, "only a header")
	}) {
		t.Errorf("want the header as a failed case: %+v", open)
	}
	if len(rows) != 4 || !slices.ContainsFunc(rows, func(row service.Row) bool { return row.StudyUID == "" && *row.Ratio == 0.25 }) {
		t.Errorf("want a fourth result, of 0.25: %+v", rows)
	}
}
