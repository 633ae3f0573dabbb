package web

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"carepacs/core/access"
	"carepacs/core/decision"
	"carepacs/core/interval"
)

// The replies are held against the document in internal/e2e.
func TestTheOpenAPIDocumentHasEachRouteWithItsRoles(t *testing.T) {
	s, err := New(Options{})
	if err != nil {
		t.Fatal(err)
	}
	document := servedDocument(t)

	var served, documented []string
	for _, r := range s.table {
		// DICOMweb has a standard, and the conformance statement, for its document.
		if r.kind == api && !strings.HasPrefix(r.path, "/dicom-web/") {
			who := strings.Replace(access.List(r.who), access.List(anyone), "any role", 1)
			served = append(served, r.method+" "+strings.ReplaceAll(r.path, ":id", "{id}")+" ("+who+")")
		}
	}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			documented = append(documented, method+" "+path+" "+regexp.MustCompile(`\(.*\)$`).FindString(operation.Summary))
		}
	}
	slices.Sort(served)
	if slices.Sort(documented); !slices.Equal(served, documented) {
		t.Errorf("served:\n%s\ndocumented:\n%s", strings.Join(served, "\n"), strings.Join(documented, "\n"))
	}
}

func TestTheOpenAPIDocumentHasEachReasonAndMethod(t *testing.T) {
	schemas := servedDocument(t).Components.Schemas
	reason := schemas["Reasons"].Value.Items.Value
	if !slices.EqualFunc(reason.Enum, decision.Reasons(), func(a any, b decision.Reason) bool { return a == string(b) }) {
		t.Errorf("the document's reasons are %v", reason.Enum)
	}
	for _, r := range decision.Reasons() {
		if !strings.Contains(reason.Description, "`"+string(r)+"`: "+r.Explain()) {
			t.Errorf("the document does not describe the reason %s", r)
		}
	}
	for _, m := range interval.Clinical() {
		if !strings.Contains(schemas["Result"].Value.Properties["method"].Value.Description, "`"+string(m)+"`: "+m.Explain()) {
			t.Errorf("the document does not describe the method %s", m)
		}
	}
}
