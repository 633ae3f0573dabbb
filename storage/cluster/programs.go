package cluster

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

// oldestVersion is the first Postgres that has all that the schema uses.
const oldestVersion = 14

// programFolders are where Debian, Red Hat and Homebrew keep the server's
// programs, off the PATH.
var programFolders = []string{
	"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin",
	"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin",
}

// findPrograms returns the folder that holds initdb and postgres of the given
// major version, or of the newest where that is 0.
func findPrograms(want int) (string, error) {
	var candidates []string
	for _, pattern := range programFolders {
		found, _ := filepath.Glob(filepath.Join(pattern, "initdb")) // the patterns are well formed
		candidates = append(candidates, found...)
	}
	if onPath, err := exec.LookPath("initdb"); err == nil {
		candidates = append(candidates, onPath)
	}

	best, newest := "", oldestVersion-1
	for _, initdb := range candidates {
		if version := majorVersion(initdb); version > newest && (want == 0 || version == want) {
			best, newest = filepath.Dir(initdb), version
		}
	}
	switch {
	case best != "":
		return best, nil
	case want != 0:
		return "", fmt.Errorf("the data was made by Postgres %d, which is not installed: install postgresql-%d", want, want)
	default:
		return "", errors.New("no Postgres 14 or later is installed: install postgresql, or set database.url")
	}
}

func majorVersion(program string) int {
	out, _ := exec.Command(program, "--version").Output() // a broken program has version 0
	version, _ := strconv.Atoi(string(regexp.MustCompile(`\d+`).Find(out)))
	return version
}
