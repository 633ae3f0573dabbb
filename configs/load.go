package configs

import (
	"path/filepath"
	"reflect"
)

// A ReadText returns a file's text as UTF-8, or an error that names the file.
type ReadText func(path string) ([]byte, error)

// Load returns the defaults, overridden by the YAML file at path, if that is
// not empty, and then by the CAREPACS_… variables of environ. Relative paths
// start from the file's folder, or for a variable from the working directory.
func Load(path string, environ []string, read ReadText) (Config, error) {
	config := Default()
	root := reflect.ValueOf(&config).Elem()
	d := decoder{dir: filepath.Dir(path), places: map[string]place{}}
	source := "configuration"
	if path != "" {
		source = path
		text, err := read(path)
		if err != nil {
			return Config{}, err
		}
		if err := d.decodeText(root, path, text); err != nil {
			return Config{}, err
		}
		if err := config.resolveProfiles(d.dir); err != nil {
			return Config{}, err
		}
	}
	d.dir = "."
	if err := d.applyEnvironment(root, environ); err != nil {
		return Config{}, err
	}
	if err := config.Validate(); err != nil {
		return Config{}, d.locate(err, source)
	}
	return config, nil
}

func (d *decoder) decodeText(v reflect.Value, source string, text []byte) error {
	root, err := parseYAML(source, string(text))
	if err != nil {
		return err
	}
	return d.decode(v, root, "")
}

// resolveProfiles makes absolute each model's profile that is a file.
func (c *Config) resolveProfiles(dir string) error {
	for i, model := range c.Models {
		if _, ok := BuiltInProfile(model.Profile); ok {
			continue
		}
		file, err := absolute(model.Profile, dir)
		if err != nil {
			return err
		}
		c.Models[i].Profile = string(file)
	}
	return nil
}
