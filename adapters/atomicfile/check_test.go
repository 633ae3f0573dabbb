package atomicfile_test

import (
	"os"
	"path/filepath"
	"testing"

	"carepacs/adapters/atomicfile"
)

func TestWriteBytesKeepsAnOldFilesMode(t *testing.T) {
	path := filepath.Join(t.TempDir(), "private.json")
	for _, mode := range []os.FileMode{0o600, 0o644} {
		if err := atomicfile.WriteBytes(path, mode, []byte("{}")); err != nil {
			t.Fatal(err)
		}
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 || info.Size() != 2 {
		t.Errorf("got %v, %v", info, err)
	}
}
