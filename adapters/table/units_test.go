package table

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestARowOfUnitsIsSkipped(t *testing.T) {
	header := strings.TrimSpace(head) + ",voxel_mm3,age\n"
	for _, units := range []string{",ml,ml,ml,ml,-,-", "-,[mL],[mL],[mL],[mL],[mm^3],years", "Unit,cm³,cc,(cm3),in millilitres,mm³/voxel,", "(text),mL,,,,,"} {
		if rows, err := parseVolumes([]byte(header + units + "\na,1,2,3,4,5,60\n")); err != nil || len(rows) != 1 || rows[0] != (VolumeRow{"a", 1, 2, 3, 4, 5}) {
			t.Errorf("%s: got %v, %v", units, rows, err)
		}
	}
	for row, cause := range map[string]string{
		"-,L,L,L,L,,": `"L" is not this column's`, "unit,ml,ml,voxels,ml,,": `"voxels" is not`, ",ml,ml,ml,ml,ml,": "voxel_mm3",
		"b,ml,2,3,4,,": "not a number", "b,-,-,-,-,,": "not a number",
	} {
		if _, err := parseVolumes([]byte(header + row + "\na,1,2,3,4,5,60\n")); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", row, err, cause)
		}
	}
	if rows, err := parseManifest([]byte("case,prediction,truth,volume\n-,,,mL\na,p,t,3\n"), ""); err != nil || len(rows) != 1 {
		t.Errorf("a manifest: got %v, %v", rows, err)
	}
}

func TestATablePastTheLimitIsRefusedBeforeItIsLoaded(t *testing.T) {
	path := write(t, t.TempDir(), "v.csv", head)
	if err := os.Truncate(path, 257<<20); err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := ReadVolumes(path)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), "over 256 MB") || used > 1<<20 {
		t.Errorf("got %v, after taking %d bytes", err, used)
	}

	_, err = parseVolumes([]byte(head + strings.Repeat("a,1,2,1,2\n", maxRows+1)))
	if err == nil || !strings.Contains(err.Error(), fmt.Sprintf("over %d rows", maxRows)) {
		t.Errorf("got %v", err)
	}
}
