package main

import (
	"io"
	"strings"
	"testing"
)

func TestPullUsage(t *testing.T) {
	for flags, want := range map[string]string{
		"":                                "say what to fetch",
		"--from 01/02/2024":               "--from must be a date",
		"--to 2024-02-30":                 "--to must be a date",
		"--from 2024-02-01 --to 20240131": "--to is before --from",
		"--study 1.2.*":                   "must be a Study Instance UID",
	} {
		var stderr strings.Builder
		args := append([]string{"pull", "--data", t.TempDir()}, strings.Fields(flags)...)
		if status := run(t.Context(), args, nil, io.Discard, &stderr); status != exitUsage || !strings.Contains(stderr.String(), want) {
			t.Errorf("%q: status %d, %s", flags, status, &stderr)
		}
	}
}
