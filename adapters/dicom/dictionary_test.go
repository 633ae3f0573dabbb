package dicom

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

// TestEveryDeclaredTagMatchesDCMTK covers the tags of every package. A wrong VR
// or number would pass any test in which our writer meets our reader.
func TestEveryDeclaredTagMatchesDCMTK(t *testing.T) {
	paths := must(filepath.Glob("/usr/share/*dcmtk*/dicom.dic"))
	if len(paths) == 0 {
		shareddata.Missing(t, "dcmtk's dictionary is not installed")
	}
	type entry struct{ vr, keyword string }
	dictionary := map[string]entry{}
	for _, m := range regexp.MustCompile(`(?m)^\((\w{4}),(\w{4})\)\t(\w\w)\t(\w+)`).FindAllStringSubmatch(string(must(os.ReadFile(paths[0]))), -1) {
		dictionary[m[1]+m[2]] = entry{m[3], strings.ToLower(m[4])}
	}
	choices := map[string]string{"xs": "US SS", "px": "OB OW", "ox": "OB OW", "lt": "US SS OW", "up": "UL"}
	declaration := regexp.MustCompile(`(\w+) += (?:dicom\.)?([A-Z]{2}) \| 0x(\w{4})_?(\w{4})`)
	checked := 0
	must(0, filepath.WalkDir(shareddata.Root(t), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" {
			return err
		}
		for _, m := range declaration.FindAllStringSubmatch(string(must(os.ReadFile(path))), -1) {
			want := dictionary[strings.ToUpper(m[3]+m[4])]
			name := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(m[1]), "tag"), "tag")
			if checked++; !strings.Contains(want.keyword, name) || m[2] != want.vr && !strings.Contains(choices[want.vr], m[2]) {
				t.Errorf("%s: %s, but dcmtk has %+v", path, m[0], want)
			}
		}
		return nil
	}))
	if checked < 100 {
		t.Errorf("only %d declarations were found", checked)
	}
}
