package web

import (
	"cmp"
	_ "embed"
	"fmt"
	"strings"

	"github.com/gin-gonic/gin"
	"github.com/goccy/go-yaml"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/interval"
)

//go:embed openapi.yaml
var openAPISource []byte

func serveOpenAPI(c *gin.Context) error {
	var document map[string]any
	if err := yaml.Unmarshal(openAPISource, &document); err != nil {
		return fmt.Errorf("openapi.yaml: %w", err)
	}
	// Queries' parameters come from the lists that parse them, so that they are written once.
	for path, parameters := range map[string][]audit.Parameter{
		"/api/v1/results": audit.QueryParameters(), "/api/v1/export": audit.QueryParameters(),
		"/api/v1/what-if": audit.SuppositionParameters(), "/api/v1/entries": audit.EntryParameters(),
		"/api/v1/quality": audit.ScopeParameters(),
	} {
		operation := document["paths"].(map[string]any)[path].(map[string]any)["get"].(map[string]any)
		listed, _ := operation["parameters"].([]any)
		for _, p := range parameters {
			listed = append(listed, gin.H{"name": p.Name, "in": "query", "description": sentence(p.Help), "schema": parameterSchema(p)})
		}
		operation["parameters"] = listed
	}
	addReasonsAndMethods(document)
	return respond(c, document, nil)
}

// addReasonsAndMethods fills in the document from the tables of packages decision and interval.
func addReasonsAndMethods(document map[string]any) {
	schema := func(path ...string) map[string]any {
		node := document["components"].(map[string]any)["schemas"].(map[string]any)
		for _, key := range path {
			node = node[key].(map[string]any)
		}
		return node
	}
	var reasons, methods []string
	for _, r := range decision.Reasons() {
		reasons = append(reasons, fmt.Sprintf("- `%s`: %s.", r, r.Explain()))
	}
	for _, m := range interval.Clinical() {
		methods = append(methods, fmt.Sprintf("- `%s`: %s.", m, m.Explain()))
	}
	schema("Reasons", "items")["enum"] = decision.Reasons()
	schema("Reasons", "items")["description"] = strings.Join(reasons, "\n")
	schema("Result", "properties", "method")["description"] = strings.Join(methods, "\n")
}

func parameterSchema(p audit.Parameter) gin.H {
	if p.Name == "threshold" {
		return gin.H{"type": "array", "items": gin.H{"type": "number"}}
	}
	types := map[string]string{
		"id": "integer", "case": "integer", "limit": "integer",
		"contains": "number", "min_width": "number", "max_width": "number", "confidence": "number",
	}
	if p.Value == "" {
		return gin.H{"type": "boolean"}
	}
	return gin.H{"type": cmp.Or(types[p.Name], "string")}
}
