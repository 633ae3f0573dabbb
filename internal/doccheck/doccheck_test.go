// Package doccheck tests that the documentation's links and its map of packages fit the repository.
package doccheck

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
)

func read(t *testing.T, checkout fs.FS, name string) string {
	t.Helper()
	text, err := fs.ReadFile(checkout, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// packages lists the module's folders that hold Go files.
func packages(t *testing.T, checkout fs.FS) (dirs []string) {
	t.Helper()
	if err := fs.WalkDir(checkout, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != ".":
			_, noModule := fs.Stat(checkout, path.Join(name, "go.mod"))
			if noModule == nil || entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".") {
				return fs.SkipDir
			}
		case path.Ext(name) == ".go" && !slices.Contains(dirs, path.Dir(name)):
			dirs = append(dirs, path.Dir(name))
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	return dirs
}

func TestTheMapHasEveryPackageAndNoOther(t *testing.T) {
	checkout := os.DirFS(shareddata.Root(t))
	_, section, _ := strings.Cut(read(t, checkout, "docs/architecture.md"), "\n## Packages\n")
	section, _, _ = strings.Cut(section, "\n## ")

	unlisted := packages(t, checkout)
	for _, row := range regexp.MustCompile("(?m)^\\| `(.+?)` \\| \\S").FindAllStringSubmatch(section, -1) {
		before := len(unlisted)
		parent, isTree := strings.CutSuffix(row[1], "...")
		unlisted = slices.DeleteFunc(unlisted, func(dir string) bool { return dir == row[1] || isTree && strings.HasPrefix(dir, parent) })
		if len(unlisted) == before {
			t.Errorf("docs/architecture.md lists %s twice, or there is no such package", row[1])
		}
	}
	for _, dir := range unlisted {
		t.Errorf("add a line for %s under Packages in docs/architecture.md", dir)
	}
}

var codeBlock = regexp.MustCompile("(?s)```.*?```")

// anchors returns the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.+)$`).FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryLinkBetweenPagesWorks(t *testing.T) {
	checkout := os.DirFS(shareddata.Root(t))
	top, _ := fs.Glob(checkout, "*.md") // it fails only for a malformed pattern
	below, _ := fs.Glob(checkout, "docs/*.md")
	link, linked := regexp.MustCompile(`\]\(([^):]+)\)`), map[string]bool{}
	for _, page := range slices.Concat(top, below) {
		for _, match := range link.FindAllStringSubmatch(codeBlock.ReplaceAllString(read(t, checkout, page), ""), -1) {
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := fs.Stat(checkout, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			} else if anchor != "" && !slices.Contains(anchors(read(t, checkout, target)), anchor) {
				t.Errorf("%s links to %s, but that page has no such heading", page, match[1])
			}
			linked[target] = linked[target] || page == "README.md"
		}
	}
	for _, page := range below {
		if !linked[page] {
			t.Errorf("README.md does not link to %s", page)
		}
	}
}
