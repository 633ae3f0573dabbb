package atomicfile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"carepacs/adapters/atomicfile"
)

func TestFailedWriteLeavesTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	for _, step := range []struct {
		text string
		err  error
	}{{"old", nil}, {"half of the new", errors.New("stopped")}} {
		err := atomicfile.Write(path, 0o600, func(w io.Writer) error {
			_, err := io.WriteString(w, step.text)
			return errors.Join(err, step.err)
		})
		got, _ := os.ReadFile(path)
		files, _ := os.ReadDir(filepath.Dir(path))
		if !errors.Is(err, step.err) || string(got) != "old" || len(files) != 1 {
			t.Errorf("after %q: error %v, content %q, %d files", step.text, err, got, len(files))
		}
	}
}
