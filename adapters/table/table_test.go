package table

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/internal/rig/shareddata"
)

const head = "case,pred_numerator_ml,pred_denominator_ml,true_numerator_ml,true_denominator_ml\n"

func headWith(delimiter string) string { return strings.ReplaceAll(head, ",", delimiter) }

// savedForms are one table, as different people and programs write it.
func savedForms() map[string]string {
	const rows = "é1,1.5,1234.5,2.125,20\nb,0,10,3,30\n"
	return map[string]string{
		"plain":            head + rows,
		"mark and CRLF":    "\xef\xbb\xbf" + strings.ReplaceAll(head+rows, "\n", "\r\n"),
		"code page":        head + strings.Replace(rows, "é", "\xe9", 1),
		"accent apart":     head + strings.Replace(rows, "é", "e\u0301", 1),
		"semicolons":       headWith(";") + "é1;1,5;1234,5;2,125;20\nb;0;10;3;30",
		"Excel's sep line": "sep=;\n" + headWith(";") + strings.ReplaceAll(rows, ",", ";"),
		"German grouping":  headWith(";") + "é1;1,500;1.234,500;2,125;20,000\nb;0,000;10,000;3,000;30,000",
		"English grouping": head + "é1,1.5,\"1,234.5\",2.125,20\nb,0,10,3,30",
		"quoted commas":    head + `é1,"1,5","1234,5","2,125",20` + "\nb,0,10,3,30",
		"tabs, empty cell": "note\t" + headWith("\t") + "\té1\t1.5\t1234.5\t2.125\t20\nx\tb\t0\t10\t3\t30",
		"title and gaps":   "Our \"best\" case, 2024\n,,,,\n\n" + head + "\n,,,,\né1,1.5,1234.5,2.125,20\n  \n# second site\nb,0,10,3,30,,\n",
		"loose quotes":     "note," + head + `a 12" screen,"é1" ,1.5,1234.5,2.125,20` + "\n,b,0,10,3,30",
		"units":            head + ",(mL),(mL),(mL),(mL)\né1,1.5 mL,1234.5ml,２．１２５,20\nb,0,10,3,30",
		"Markdown fence":   "```csv\n" + head + rows + "```\n",
		"joined tables":    head + "é1,1.5,1234.5,2.125,20\n" + head + "b,0,10,3,30",
		"header and order": "Notes, True Denominator (mL) ,CASE ID,Pred-Numerator-ML,predDenominatorMl,TRUE_NUMERATOR_ML\n" +
			"\"a, b\nc\",20, \"é1\", 1.5 ,1.2345E3,2.125\n,30,b\u00a0,0,10,3\n",
	}
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestVolumesAreTheSameHoweverSaved(t *testing.T) {
	want := []VolumeRow{{"é1", 1.5, 1234.5, 2.125, 20, 0}, {"b", 0, 10, 3, 30, 0}}
	for name, text := range savedForms() {
		got, err := ReadVolumes(write(t, t.TempDir(), "volumes.csv", text))
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestTheTableSettlesANumberWithTwoReadings(t *testing.T) {
	for text, want := range map[string]float64{
		head + "a,1,1.234,1,2":                             1.234,
		head + `a,1,"1,234",1,"2,000.5"`:                   1234,
		head + `a,1,"1,234",1,"2,5"`:                       1.234,
		head + `a,1,"1,234",1,"108,952"`:                   1.234,
		headWith(";") + "a;1;1,234;1;2":                    1.234,
		headWith(";") + "a;1;1.234;1;2.000,5":              1234,
		headWith(";") + "a;1.100;1.234;1.100;2.100":        1.234,
		headWith(";") + "a;1;1.234;1;2\nb;0.5;1.234;1;2.0": 1.234,
	} {
		if rows, err := parseVolumes([]byte(text)); err != nil || rows[0].PredDenominatorML != want {
			t.Errorf("%q gave %v, %v; want %v", text, rows, err, want)
		}
	}
}

func TestBadVolumesAreRefusedWithLineAndColumn(t *testing.T) {
	withVoxel := strings.TrimSpace(head) + ",voxel_mm3\n"
	for text, want := range map[string]string{
		"":                                      "no header found",
		head:                                    "line 1: no rows",
		"case,pred_numerator_ml\na,1":           "line 1: the header has no column pred_denominator_ml",
		"case," + head:                          "line 1, column 2: column 1 is also called case",
		strings.Replace(head, "_ml", "_mm3", 1): "line 1, column 2: unknown column \"pred_numerator_mm3\": did you mean pred_numerator_ml?",
		strings.Replace(withVoxel, "mm3", "mm", 1):  "line 1, column 6: unknown column \"voxel_mm\"",
		"title\n\n" + head + "a,1,2,1,2\na,1,2,1,2": "line 5, column 1 (case): case \"a\" is repeated from line 4",
		head + "a,1,2,-1,2":                         "line 2, column 4 (true_numerator_ml): the volume -1 is negative",
		head + "a,3,2,1,2":                          "line 2, column 2 (pred_numerator_ml): the numerator 3 is over",
		head + "a,1,2,3,2":                          "line 2, column 4 (true_numerator_ml): the numerator 3 is over",
		head + "a,1,NaN,1,2":                        "line 2, column 3 (pred_denominator_ml): \"NaN\" is not a number",
		head + "a,1,2 mm3,1,2":                      "\"2 mm3\" is not a number",
		head + ",mm3,mm3,mm3,mm3\na,1,2,1,2":        "line 2, column 2 (pred_numerator_ml): the unit \"mm3\" is not this column's",
		head + "\x1b[32ma,1,2,1,2":                  "line 2, column 1 (case): \"\\x1b[32ma\" holds a line break, a tab or another control",
		head + "a,1,2,1":                            "line 2, column 5 (true_denominator_ml): the cell is empty",
		head + "a,1,5,20,30,40":                     "line 2, column 6: a value stands beyond the header's 5 columns",
		head + "a,1,\"2,1,2\nb,1,2,1,2":             "line 2, column 3: a quotation mark is not closed",
		head + `a,1,"1,234",1,2`:                    "line 2, column 3 (pred_denominator_ml): \"1,234\" could be 1.234 or 1234",
		head + `a,0.5,"1,234",1,2`:                  "could be 1.234 or 1234",
		headWith(";") + "a;0,5;1.234;1;2":           "could be 1.234 or 1234",
		headWith(";") + "a;1;1.234;1;950":           "could be 1.234 or 1234",
		head + "a,1,2,1,2\nTotal,1,2,1,2":           "line 3, column 1 (case): \"Total\" looks like a summary",
		withVoxel + "a,1,2,1,2,0":                   "line 2, column 6 (voxel_mm3): a voxel's volume must be over 0",
	} {
		path := write(t, t.TempDir(), "volumes.csv", text)
		if _, err := ReadVolumes(path); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func TestManifestPathsStartFromItsFolder(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "pred"), 0o700); err != nil {
		t.Fatal(err)
	}
	prediction := write(t, dir, "pred/é.nii", "")
	got, err := ReadManifest(write(t, dir, "m.csv", "Case;Truth;Prediction\n=\"007\";/t/a.nii;pred\\e\u0301.nii\n\n007;t, 2.nii;b.nii\n"))
	want := []ManifestRow{{"007", prediction, "/t/a.nii"}, {"007", filepath.Join(dir, "b.nii"), filepath.Join(dir, "t, 2.nii")}}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestManifestInAnotherCodePageFindsItsFiles(t *testing.T) {
	for raw, name := range map[string]string{"\xcc\xee\xe7\xe3": "Мозг", "\x8d\xf8\x95\x5c": "鮭表", "\xa3\xf3d\x9f": "Łódź"} {
		dir := t.TempDir()
		want := write(t, dir, name+".nii", "")
		rows, err := ReadManifest(write(t, dir, "m.csv", "case,prediction,truth\na,"+raw+".nii,t.nii\n"))
		if err != nil || rows[0].Prediction != want {
			t.Errorf("got %v, %v; want %s", rows, err, want)
		}
	}
}

func TestRealTablesReadTheSameWithDecimalCommas(t *testing.T) {
	for name, cases := range map[string]int{"msd01-nnunet.csv": 484, "brats23-mednext.csv": 1196, "kits23-resunet.csv": 60} {
		text, err := os.ReadFile(shareddata.Path(t, "cohorts", "tables", name))
		if err != nil {
			t.Fatal(err)
		}
		want, err := parseVolumes(text)
		if len(want) != cases || err != nil {
			t.Fatalf("%s: %d rows, %v", name, len(want), err)
		}
		got, err := parseVolumes([]byte(strings.NewReplacer(",", ";", ".", ",").Replace(string(text))))
		if !cmp.Equal(want, got) || err != nil {
			t.Errorf("%s differs with decimal commas: %v", name, err)
		}
	}
}

func FuzzTables(f *testing.F) {
	for _, text := range savedForms() {
		f.Add([]byte(text))
	}
	f.Add([]byte("case,prediction,truth\na,b,c\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		rows, _ := parseVolumes(text)
		for _, r := range rows {
			if r.Case == "" || !(0 <= r.PredNumeratorML && r.PredNumeratorML <= r.PredDenominatorML) ||
				!(0 <= r.TrueNumeratorML && r.TrueNumeratorML <= r.TrueDenominatorML) || !(r.VoxelMM3 >= 0) {
				t.Errorf("let through %+v", r)
			}
		}
		if s, err := parseSheet(text, manifestColumns); err == nil && len(s.rows) == 0 {
			t.Error("let through a manifest with no rows")
		}
	})
}
