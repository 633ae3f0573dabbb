package main

import (
	"regexp"
	"strings"
	"testing"

	"carepacs/internal/rig/pg"
)

func TestUserAndTokenCommands(t *testing.T) {
	_, url := pg.Database(t)
	t.Setenv("CAREPACS_DATABASE_URL", url)
	data := t.TempDir()
	for _, step := range []struct {
		command, stdin string
		status         int
		says           string
	}{
		{"user add One --role admin,Reviewer --full-name Family^Given --password-stdin", "a long enough password\r\n", exitDone, "Made the account"},
		{"user add one --role admin --generate", "", exitFailed, "already"},
		{"user add two --role auditor --generate", "", exitDone, `^(\w{5}-){3}\w{5}\n$`},
		{"user add three --role auditor --password-stdin", "short\n", exitFailed, "from 12"},
		{"user add three --role auditor", "a long enough password\n", exitUsage, "--password-stdin or --generate"},
		{"user add three --role root --generate", "", exitUsage, `"root" is no role`},
		{"user add three --generate", "", exitUsage, "at least one role"},
		{"user add sso:one --role admin --generate", "", exitFailed, "will not do"},
		{"user add carepacs --role admin --generate", "", exitFailed, "audit chain"},
		{"user set two --role submitter", "", exitDone, "Changed"},
		{"user disable two", "", exitDone, "Disabled"},
		{"user passwd nobody --generate", "", exitFailed, "no account"},
		{"user list", "", exitDone, `one +Family\^Given +reviewer, admin +active\ntwo +two +submitter +disabled\n$`},
		{"user enable two", "", exitDone, "Enabled"},
		{"user list --json", "", exitDone, `"disabled":false,"full_name":"two","name":"two","roles":\["submitter"\]}\n$`},
		{"user sign-out sso:one", "", exitDone, "ended: 0"},
		{"token add pacs --role submitter --days 30", "", exitDone, `^carepacs_\w{52}\n$`},
		{"token add pacs --role submitter", "", exitFailed, "revoke it first"},
		{"token revoke pacs", "", exitDone, "Revoked"},
		{"token revoke pacs", "", exitFailed, "no token"},
		{"token add pacs --role auditor", "", exitDone, "carepacs_"},
		{"token list", "", exitDone, `pacs +submitter .*\d\npacs +auditor .*- +- +-\n$`},
	} {
		var stdout, stderr strings.Builder
		status := run(t.Context(), append(strings.Fields(step.command), "--data", data), strings.NewReader(step.stdin), &stdout, &stderr)
		said := stdout.String()
		if status != exitDone {
			said = stderr.String()
		}
		if status != step.status || !regexp.MustCompile(step.says).MatchString(said) {
			t.Errorf("%s: status %d, want %d and %s:\n%s%s", step.command, status, step.status, step.says, &stdout, &stderr)
		}
	}
}
