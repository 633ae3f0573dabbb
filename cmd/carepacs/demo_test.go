package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestDemoWritesNoFilesAmongOthers(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "real.dcm")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for target, want := range map[string]string{dir: "is not empty", file: "not a directory", "": "needs the name of a folder"} {
		var output bytes.Buffer
		if status := run(t.Context(), []string{"demo", "--files", target}, nil, &output, &output); status == 0 || !strings.Contains(output.String(), want) {
			t.Errorf("--files %q ended with %d and printed %q, want %q", target, status, &output, want)
		}
	}
	if entries, err := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the folder now holds %v (%v)", entries, err)
	}
}
