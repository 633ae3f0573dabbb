package decision_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"carepacs/core/decision"
	"carepacs/internal/rig/source"
)

// Package web tests that each reason reaches the API's document.
func TestEveryReasonHasItsWordingItsCodeAndItsDocs(t *testing.T) {
	declared := source.Constants[decision.Reason](t, "Reason")
	if listed := decision.Reasons(); !slices.Equal(slices.Sorted(slices.Values(declared)), slices.Sorted(slices.Values(listed))) {
		t.Errorf("each constant needs one entry in reasonTable: the constants are %v, and the table has %v", declared, listed)
	}
	codes := map[string]bool{}
	for _, r := range decision.Reasons() {
		if words := r.Explain(); words == "" || words == string(r) || len(words) > 64 || strings.HasSuffix(words, ".") {
			t.Errorf("%s needs a wording of at most 64 bytes, without a full stop, and has %q", r, words)
		}
		if !regexp.MustCompile(`^[A-Z0-9]{1,16}$`).MatchString(r.Code()) || codes[r.Code()] {
			t.Errorf("%s needs an SR code of its own, of at most 16 capitals, and has %q", r, r.Code())
		}
		codes[r.Code()] = true
		for page, name := range map[string]string{"docs/method.md": string(r), "docs/reports.md": r.Code()} {
			if text, err := os.ReadFile("../../" + page); err != nil || !strings.Contains(string(text), "`"+name+"`") {
				t.Errorf("%s lacks `%s` (%v)", page, name, err)
			}
		}
	}
}
