package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"carepacs/core/cohort"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/storage/postgres"
)

func TestTheAuditorsTenQuestionsAndCommandsAsDocumented(t *testing.T) {
	t.Parallel()
	node := service.New(t)
	store, err := postgres.Open(t.Context(), node.Database().Config())
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	l := ledger.New(t, store)
	l.Start = time.Date(2026, 11, 25, 0, 0, 0, 0, time.UTC)
	brain := l.Model("brain", "ntr-brats", 40)
	l.Fill(100, brain)
	verified := strings.Fields(node.Run("audit", "verify"))
	files := strings.NewReplacer(`"$(cat kept-head)"`, verified[len(verified)-1],
		"brain.json", node.WriteFile("brain.json", brain.Settings.Calibration.Bytes()))

	page, err := os.ReadFile(filepath.Join(shareddata.Root(t), "docs", "auditing.md"))
	questions := regexp.MustCompile("(?m)^\\| \\d+ \\|.*`carepacs (.*)` \\|$").FindAllStringSubmatch(string(page), -1)
	if len(questions) != 10 {
		t.Fatalf("%d questions: %v", len(questions), err)
	}
	for _, question := range questions {
		answer := node.Run(strings.Fields(files.Replace(question[1]))...)
		if t.Logf("%s\n%.700s", question[1], answer); answer == "" || strings.Contains(answer, "No result matches") {
			t.Errorf("%s finds nothing", question[1])
		}
	}

	node.Run("calibrate", "--profile", "ntr-brats", "--spot-checks", "brain", "--from", "2026-06", "-o", filepath.Join(node.Dir, "brain-2.json"))
	for range 30 {
		c := l.Case(brain)
		l.Measure(&c, brain, cohort.Volumes{NumeratorML: 0.1, DenominatorML: 15}, false)
	}
	before := node.Run("audit", "quality")
	node.Run("audit", "acknowledge", "--model", "brain", "--note", "new scanner; recalibration planned")
	if after := node.Run("audit", "quality"); !strings.Contains(before, "ALARM") || !strings.Contains(after, "no alarm") {
		t.Errorf("before the acknowledgement:\n%s\nafter it:\n%s", before, after)
	}
}
