package configs

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"reflect"
	"strings"
	"sync"

	"carepacs/core/profile"
	"carepacs/core/typed"
)

//go:embed profiles/*.yaml
var builtIn embed.FS

// An error about a file may suggest a built-in profile. The profiles are parsed
// only when that happens.
func init() {
	profile.SetSuggestions(sync.OnceValue(func() (all []profile.Profile) {
		for _, name := range ProfileNames() {
			if p, err := LoadProfile(name, nil); err == nil {
				all = append(all, p)
			}
		}
		return all
	}))
}

// ProfileNames lists the built-in profiles.
func ProfileNames() []string {
	files, _ := builtIn.ReadDir("profiles") // embedded, so it is there
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = strings.TrimSuffix(file.Name(), ".yaml")
	}
	return names
}

// BuiltInProfile returns the YAML of a built-in profile, if there is one of that name.
func BuiltInProfile(name string) (text []byte, ok bool) {
	text, err := builtIn.ReadFile("profiles/" + strings.ToLower(name) + ".yaml")
	return text, err == nil
}

// LoadProfile returns the built-in profile of that name, or else the one in
// that file, validated. read is called only for a file.
func LoadProfile(nameOrFile string, read ReadText) (profile.Profile, error) {
	text, ok := BuiltInProfile(nameOrFile)
	name := strings.TrimSuffix(filepath.Base(nameOrFile), filepath.Ext(nameOrFile))
	if !ok {
		var err error
		if text, err = read(nameOrFile); errors.Is(err, fs.ErrNotExist) {
			return profile.Profile{}, fmt.Errorf("%s: no such file or built-in profile: %s", nameOrFile, typed.Hint(name, ProfileNames()))
		} else if err != nil {
			return profile.Profile{}, err
		}
	}
	p := profile.Profile{Version: profile.Version, Name: name, TumourSize: "denominator", Method: "care-vbias", Confidence: 0.68}
	d := decoder{places: map[string]place{}}
	// A newer format may have unknown keys. Let Validate report its version
	// instead of those keys.
	if err := d.decodeText(reflect.ValueOf(&p).Elem(), nameOrFile, text); err != nil && p.Version <= profile.Version {
		return profile.Profile{}, err
	}
	if err := p.Validate(); err != nil {
		return profile.Profile{}, d.locate(err, nameOrFile)
	}
	p.Title = cmp.Or(p.Title, p.Biomarker)
	for _, region := range []*profile.Region{&p.Numerator, &p.Denominator} {
		sum := strings.Join(region.Add, " + ")
		region.Title = cmp.Or(region.Title, strings.Join(append([]string{sum}, region.Subtract...), " less "))
	}
	return p, nil
}
