package configs

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The rules are those under EnvironmentFile= in systemd.exec(5).
const environmentFile = "# A=comment\n; B=comment\n\nno assignment\nexport C=systemd has no export\r\n" + `
 BARE = a  b#c"d" $HOME  
URL=postgres://u:p%40=@db/x?sslmode=require
ESCAPED=a\\b\ 
LONG=one \
two
SINGLE='a\"
b'
DOUBLE="a\"\$\n 'b'"
EMPTY=
TWICE=first
TWICE=last`

func TestEnvironmentFileIsReadAsSystemdReadsIt(t *testing.T) {
	got, err := ParseEnvironmentFile(environmentFile)
	want := map[string]string{
		"BARE": `a  b#c"d" $HOME`, "URL": "postgres://u:p%40=@db/x?sslmode=require", "ESCAPED": `a\b `, "LONG": "one two",
		"SINGLE": "a\\\"\nb", "DOUBLE": `a"$\n 'b'`, "EMPTY": "", "TWICE": "last",
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if _, err := ParseEnvironmentFile("A='hunter2\nB=1"); err == nil || !strings.Contains(err.Error(), "of A") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("an open quote gave %v", err)
	}
}

func FuzzEnvironmentFile(f *testing.F) {
	f.Add(environmentFile)
	f.Fuzz(func(t *testing.T, text string) {
		variables, _ := ParseEnvironmentFile(text)
		for name := range variables {
			if name == "" || strings.ContainsAny(name, "=\n") {
				t.Errorf("a variable is called %q", name)
			}
		}
	})
}
