// Package source reads this project's own Go source, for tests that must see
// every declaration and not only those that some table lists.
package source

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Files parses the Go files of a folder, without its tests.
func Files(tb testing.TB, folder string) (files []*ast.File) {
	tb.Helper()
	paths, err := filepath.Glob(filepath.Join(folder, "*.go"))
	if err != nil {
		tb.Fatal(err)
	}
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			tb.Fatal(err)
		}
		files = append(files, file)
	}
	return files
}

// Text returns the value of a string literal. It is empty for any other expression.
func Text(e ast.Expr) string {
	if literal, ok := e.(*ast.BasicLit); ok && literal.Kind == token.STRING {
		text, _ := strconv.Unquote(literal.Value) // the parser has accepted it
		return text
	}
	return ""
}

// Constants returns the values of the string constants of type T that the package
// under test declares. It fails the test if there are none.
func Constants[T ~string](tb testing.TB, typeName string) (values []T) {
	tb.Helper()
	for _, file := range Files(tb, ".") {
		for node := range ast.Preorder(file) {
			spec, ok := node.(*ast.ValueSpec)
			if !ok {
				continue
			}
			if name, ok := spec.Type.(*ast.Ident); ok && name.Name == typeName {
				for _, value := range spec.Values {
					values = append(values, T(Text(value)))
				}
			}
		}
	}
	if len(values) == 0 {
		tb.Fatalf("this package declares no constant of type %s", typeName)
	}
	return values
}
