// Package scratch makes the temporary files that hold patient data.
package scratch

import (
	"errors"
	"os"
)

// File makes a file in a folder, or in the system's for "", and takes its name
// away, so that nothing stays on the disk however the process ends.
func File(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, ".carepacs-scratch-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
