package web

import (
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/gin-gonic/gin"

	"carepacs/core/access"
	"carepacs/core/decision"
)

// The replies are held against the document in internal/e2e.
func TestTheOpenAPIDocumentHasEachRouteWithItsRoles(t *testing.T) {
	s, err := New(Options{})
	if err != nil {
		t.Fatal(err)
	}
	reply := httptest.NewRecorder()
	c, _ := gin.CreateTestContext(reply)
	if err := serveOpenAPI(c); err != nil {
		t.Fatal(err)
	}
	document, err := openapi3.NewLoader().LoadFromData(reply.Body.Bytes())
	if err != nil {
		t.Fatal(err)
	}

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
	reasons := document.Components.Schemas["Reasons"].Value.Items.Value.Enum
	if !slices.EqualFunc(reasons, decision.Reasons(), func(a any, b decision.Reason) bool { return a == string(b) }) {
		t.Errorf("the document's reasons are %v", reasons)
	}
}
