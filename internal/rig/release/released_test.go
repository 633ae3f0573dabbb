package release_test

import (
	"go/ast"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/rig/release"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/source"
)

// scripts/check-api.sh compares types and signatures too, but it needs git's
// history and does not read struct tags.
func TestReleasedGoNamesAndTheirJSONNamesRemain(t *testing.T) {
	root := shareddata.Root(t)
	var lines []string
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() || path == "." {
			return err
		}
		if name := entry.Name(); name[0] == '.' || slices.Contains([]string{"internal", "testdata", "tools"}, name) {
			return fs.SkipDir
		}
		for _, file := range source.Files(t, filepath.Join(root, path)) {
			for _, name := range exportedNames(file) {
				lines = append(lines, path+"."+name)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	release.Keeps(t, "go", lines)
}

func exportedNames(file *ast.File) (names []string) {
	if file.Name.Name == "main" || !ast.FileExports(file) {
		return nil
	}
	for node := range ast.Preorder(withoutBodies(file)) {
		switch node := node.(type) {
		case *ast.FuncDecl:
			if node.Recv == nil {
				names = append(names, node.Name.Name)
			} else if receiver := typeName(node.Recv.List[0].Type); ast.IsExported(receiver) {
				names = append(names, receiver+"."+node.Name.Name)
			}
		case *ast.ValueSpec:
			for i, name := range node.Names {
				names = append(names, name.Name)
				// A typed string, such as a reason or a state, is stored and sent as it is.
				if node.Type != nil && i < len(node.Values) && source.Text(node.Values[i]) != "" {
					names = append(names, name.Name+" is "+source.Text(node.Values[i]))
				}
			}
		case *ast.TypeSpec:
			names = append(append(names, node.Name.Name), members(node.Name.Name, node.Type)...)
		}
	}
	return names
}

func withoutBodies(file *ast.File) *ast.File {
	for node := range ast.Preorder(file) {
		switch node := node.(type) {
		case *ast.FuncDecl:
			node.Body = nil
		case *ast.FuncLit:
			node.Body = &ast.BlockStmt{}
		}
	}
	return file
}

// typeName is a type's name without its pointer and its type parameters.
func typeName(e ast.Expr) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(types.ExprString(e), "*"), "[")
	return name
}

// members lists the fields of a struct, with their JSON names, or the methods of an interface.
func members(owner string, e ast.Expr) (names []string) {
	var fields []*ast.Field
	switch e := e.(type) {
	case *ast.StructType:
		fields = e.Fields.List
	case *ast.InterfaceType:
		fields = e.Methods.List
	}
	for _, field := range fields {
		for _, name := range field.Names {
			member := owner + "." + name.Name
			names = append(append(names, member), members(member, field.Type)...)
			if field.Tag == nil {
				continue
			}
			if key, options, _ := strings.Cut(reflect.StructTag(source.Text(field.Tag)).Get("json"), ","); key != "" && key != "-" {
				names = append(names, member+" is "+key+" in JSON")
				if !strings.Contains(options, "omit") {
					names = append(names, member+" is never omitted")
				}
			}
		}
	}
	return names
}
