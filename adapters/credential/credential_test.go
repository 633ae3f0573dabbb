package credential

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSecretFileAsEditorsSaveIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	for content, want := range map[string]string{
		"a b": "a b", "ab\n": "ab", "\uFEFFab\r\n\r\n": "ab", "\xFF\xFEa\x00b\x00\r\x00\n\x00": "ab", "": "", "\n": "", "user\nhunter2\n": "",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := Secret{File: path}.Read()
		if got != want || (err != nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), path) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}
