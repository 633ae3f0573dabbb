package lifecycle_test

import (
	"io/fs"
	"os"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

// A case's row is written only by SaveCase, so whoever calls that can set its flags.
func TestNoOtherPackageSavesACase(t *testing.T) {
	project := os.DirFS(shareddata.Root(t))
	var savers []string
	for _, folder := range []string{"adapters", "cmd", "core", "storage", "web"} {
		if err := fs.WalkDir(project, folder, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			source, err := fs.ReadFile(project, path)
			if strings.Contains(string(source), ".SaveCase(") {
				savers = append(savers, path)
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
	if got := strings.Join(savers, " "); got != "core/lifecycle/service.go" {
		t.Errorf("cases are saved in %s", got)
	}
}
