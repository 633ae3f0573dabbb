package configs

import (
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"carepacs/core/profile"
)

const exampleFile = "carepacs.example.yaml"

func fileText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestExampleIsValidAndHasEveryKey(t *testing.T) {
	if _, err := Load(exampleFile, nil, os.ReadFile); err != nil {
		t.Fatal(err)
	}
	// With every setting switched on, the decoder refuses a key that does not exist.
	all := regexp.MustCompile(`(?m)^( *)#([^ \n])`).ReplaceAllString(fileText(t, exampleFile), "$1$2")
	d := decoder{places: map[string]place{}}
	if err := d.decodeText(reflect.ValueOf(new(Config)).Elem(), exampleFile, []byte(all)); err != nil {
		t.Fatal(err)
	}
	shown, index := map[string]bool{}, regexp.MustCompile(`\[\d+\]`)
	for key := range d.places {
		shown[index.ReplaceAllString(key, "[]")] = true
	}
	for _, key := range keysOf(reflect.TypeFor[Config](), "") {
		if !shown[key] {
			t.Errorf("%s lacks %s", exampleFile, key)
		}
	}
}

// checkKeyTables compares a type's keys with the first column of the tables
// below a heading. A key that holds others stands for them all.
func checkKeyTables(t *testing.T, page, heading string, typ reflect.Type) {
	t.Helper()
	_, text, _ := strings.Cut(fileText(t, page), "\n"+heading+"\n")
	var documented []string
	for _, row := range regexp.MustCompile("(?m)^\\| (`[^|]+)\\|").FindAllStringSubmatch(text, -1) {
		documented = append(documented, strings.Fields(strings.NewReplacer("`", "", ",", "").Replace(row[1]))...)
	}
	covers := func(outer, key string) bool {
		return key == outer || strings.HasPrefix(key, outer+".") || strings.HasPrefix(key, outer+"[].")
	}
	keys := keysOf(typ, "")
	for _, key := range keys {
		if !slices.ContainsFunc(documented, func(outer string) bool { return covers(outer, key) }) {
			t.Errorf("%s lacks %s", page, key)
		}
	}
	for _, outer := range documented {
		if !slices.ContainsFunc(keys, func(key string) bool { return covers(outer, key) }) {
			t.Errorf("%s names %s, which does not exist", page, outer)
		}
	}
}

func firstYAML(t *testing.T, page string) ReadText {
	t.Helper()
	_, text, found := strings.Cut(fileText(t, page), "```yaml\n")
	if !found {
		t.Fatalf("%s has no example", page)
	}
	text, _, _ = strings.Cut(text, "```")
	return holding(text)
}

func TestConfigurationPageHasEveryKeyAndNoOther(t *testing.T) {
	const page = "../docs/configuration.md"
	checkKeyTables(t, page, "## Keys", reflect.TypeFor[Config]())
	if _, err := Load(page, nil, firstYAML(t, page)); err != nil {
		t.Error(err)
	}
}

func TestProfilesPageHasEveryKeyAndNoOther(t *testing.T) {
	const page = "../docs/profiles.md"
	checkKeyTables(t, page, "## Your own", reflect.TypeFor[profile.Profile]())
	if _, err := LoadProfile(page, firstYAML(t, page)); err != nil {
		t.Error(err)
	}
}
