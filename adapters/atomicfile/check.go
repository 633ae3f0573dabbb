package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Check returns an error if path cannot be written, or if it is one of the
// inputs. Call it before any long work.
func Check(path string, inputs ...string) error {
	if err := check(path, inputs); err != nil {
		return fmt.Errorf("%s: cannot be written (%w): choose another path", path, err)
	}
	return nil
}

func check(path string, inputs []string) error {
	if old, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if info, err := os.Stat(input); err == nil && os.SameFile(old, info) {
				return errors.New("it is one of the inputs")
			}
		}
		if old.IsDir() {
			return errors.New("it is a folder")
		}
		if !old.Mode().IsRegular() {
			return nil
		}
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".carepacs-*")
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	} else if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}
