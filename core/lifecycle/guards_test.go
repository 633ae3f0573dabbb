package lifecycle_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

var takeOutGuards = flag.Bool("guards", false, "take out each guard in turn, and require the state machine to notice; this takes several minutes")

// guards quotes the code that holds each rule, and what stands in its place to take it out.
var guards = []struct {
	rule            int
	name            string
	file, code, off string
}{
	{1, "a verdict stands", "core/lifecycle/measure.go", `case signed != nil && change == "":`, `case false:`},
	{1, "a signed scan", "core/lifecycle/scan.go", `lead.holdAndReport(changedSince(verdict, "another segmentation of the scan has come"))`, ``},
	{2, "queued work", "core/lifecycle/admin.go", `c.MeasuredRevision = c.Revision // rule 2`, `// rule 2`},
	{2, "a late part", "core/lifecycle/intake.go", `c.State == record.Retracted && !Due(`, `false && !Due(`},
	{3, "one answer", "core/lifecycle/measure.go", `t.join(!before.reported() && !before.WithdrawalDue)`, ``},
	{3, "another side", "core/lifecycle/scan.go", `case disagree(&c.Case, &other.Case):`, `case false:`},
	{3, "a conflict", "core/lifecycle/intake.go", `c.holdAndReport(conflictHold)`, ``},
	{4, "a person's segmentation", "core/lifecycle/scan.go", "case c.byPerson():\n\t\t\treturn 0", ``},
	{5, "a contradiction", "core/lifecycle/review.go", `lead != nil && lead.contradicts(review.Ratio)`, `false`},
	{6, "cancelling", "storage/postgres/deliveries.go", `WHERE status IN ('pending', 'failing') AND document_id `, `WHERE false AND document_id `},
	{6, "the order", "storage/postgres/deliveries.go", `earlier.id < v.id`, `false`},
	{6, "a picture's withdrawal", "core/pipeline/filed.go", `(d.Kind == record.Summary) == picture`, `!picture`},
	{7, "a move", "core/lifecycle/identity.go", "if moved {\n\t\tc.dropSignature()", `if false {`},
	{8, "one person", "core/audit/patients.go", `if !differ {`, `if true {`},
	{8, "a merge", "core/pipeline/owner.go", `d.Number == 1 && time.Since(d.CreatedAt) < freshFor`, `time.Since(d.CreatedAt) < time.Hour`},
	{9, "a retraction", "storage/postgres/quality.go", `WHERE content->>'misfiled' IS NOT NULL`, ``},
}

// Without -guards this only keeps the quotations true.
func TestTheStateMachineNeedsEveryGuard(t *testing.T) {
	for _, guard := range guards {
		t.Run(fmt.Sprintf("rule %d, %s", guard.rule, guard.name), func(t *testing.T) {
			path := filepath.Join(shareddata.Root(t), guard.file)
			source := string(must(os.ReadFile(path)))
			if n := strings.Count(source, guard.code); n != 1 {
				t.Fatalf("%s has %q %d times: quote the guard as it is now", guard.file, guard.code, n)
			}
			if !*takeOutGuards {
				return
			}
			changed, overlay := filepath.Join(t.TempDir(), "changed.go"), filepath.Join(t.TempDir(), "overlay.json")
			check(os.WriteFile(changed, []byte(strings.Replace(source, guard.code, guard.off, 1)), 0o600))
			check(os.WriteFile(overlay, must(json.Marshal(map[string]any{"Replace": map[string]string{path: changed}})), 0o600))
			output, _ := exec.Command("go", "test", "-vet=off", "-overlay", overlay, "-run", "TestTheNineRules", ".", "-rapid.shrinktime=0s").CombinedOutput()
			if !strings.Contains(string(output), fmt.Sprintf("rule %d is broken", guard.rule)) {
				t.Fatalf("the state machine did not find rule %d broken:\n%.600s", guard.rule, output)
			}
			t.Log(strings.SplitN(string(output), "\n", 3)[1])
		})
	}
}
