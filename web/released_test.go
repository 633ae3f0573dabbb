package web

import (
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/gin-gonic/gin"

	"carepacs/internal/rig/release"
)

func TestReleasedRoutesRemain(t *testing.T) {
	s, err := New(Options{})
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, r := range s.table {
		route := r.method + " " + r.path
		switch r.kind {
		case open:
			lines = append(lines, route+" is open")
		case api:
			lines = append(lines, route+" takes a token")
		}
		for _, role := range r.who {
			lines = append(lines, fmt.Sprint(route, " allows ", role))
		}
	}
	release.Keeps(t, "routes", lines)
}

// The tests in internal/e2e check real requests and replies against this document.
func TestReleasedAPIParametersAndFieldsRemain(t *testing.T) {
	document := servedDocument(t)
	var lines []string
	for name, schema := range document.Components.Schemas {
		lines = append(lines, schemaSurface(name, schema, false)...)
	}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			lines = append(lines, operationSurface(method+" "+path, operation)...)
		}
	}
	release.Keeps(t, "api", lines)
}

func servedDocument(t *testing.T) *openapi3.T {
	t.Helper()
	reply := httptest.NewRecorder()
	c, _ := gin.CreateTestContext(reply)
	if err := serveOpenAPI(c); err != nil {
		t.Fatal(err)
	}
	document, err := openapi3.NewLoader().LoadFromData(reply.Body.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func operationSurface(route string, operation *openapi3.Operation) []string {
	lines := []string{route + " is named " + operation.OperationID}
	for _, p := range operation.Parameters {
		lines = append(lines, schemaSurface(route+" "+p.Value.In+" "+p.Value.Name, p.Value.Schema, true)...)
	}
	if body := operation.RequestBody; body != nil {
		for mediaType, media := range body.Value.Content {
			lines = append(lines, schemaSurface(route+" request "+mediaType+" ", media.Schema, true)...)
		}
	}
	for status, response := range operation.Responses.Map() {
		lines = append(lines, route+" "+status)
		for mediaType, media := range response.Value.Content {
			owner := route + " " + status
			if response.Ref != "" {
				owner = response.Ref
			}
			lines = append(lines, schemaSurface(owner+" "+mediaType+" ", media.Schema, false)...)
		}
	}
	return lines
}

// schemaSurface lists what a client relies on. In a request that is what it may
// leave out, and in a reply it is what is always there.
func schemaSurface(path string, ref *openapi3.SchemaRef, request bool) []string {
	name, schema := strings.TrimSpace(path), ref.Value
	if ref.Ref != "" {
		return []string{name + " is " + ref.Ref}
	}
	lines := []string{name + " is " + strings.Join(schema.Type.Slice(), " or ")}
	if !request && !schema.Nullable {
		lines = append(lines, name+" is never null")
	}
	for _, value := range schema.Enum {
		lines = append(lines, fmt.Sprintf("%s may be %q", name, value))
	}
	if schema.Items != nil {
		lines = append(lines, schemaSurface(path+"[]", schema.Items, request)...)
	}
	for key, property := range schema.Properties {
		field := path + "." + key
		lines = append(lines, schemaSurface(field, property, request)...)
		if required := slices.Contains(schema.Required, key); request && !required {
			lines = append(lines, field+" is optional")
		} else if !request && required {
			lines = append(lines, field+" is always there")
		}
	}
	return lines
}
