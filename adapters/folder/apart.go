package folder

import (
	"fmt"
	"path/filepath"
)

// CheckApart returns an error if a watched folder contains any of the service's
// own files or folders, or lies inside one. Those would be imported and then
// deleted.
func CheckApart(dir string, own ...string) error {
	inside := func(inner, outer string) bool {
		relative, err := filepath.Rel(resolve(outer), resolve(inner))
		return err == nil && filepath.IsLocal(relative)
	}
	for _, path := range own {
		if path != "" && (inside(path, dir) || inside(dir, path)) {
			return fmt.Errorf("the watched folder %s overlaps %s: files there are taken in and removed, so give it a folder of its own", dir, path)
		}
	}
	return nil
}

// resolve follows the links in as much of a path as exists.
func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolve(parent), filepath.Base(path))
	}
	return path
}
