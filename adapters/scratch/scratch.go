// Package scratch makes the temporary files that hold patient data.
package scratch

import (
	"errors"
	"fmt"
	"os"
)

// File creates a temporary file in a folder, or in the system's temporary
// folder for "". It unlinks the file at once, so that nothing stays on the disk
// however the process ends.
func File(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, ".carepacs-scratch-*")
	if err != nil {
		return nil, fmt.Errorf("creating a temporary file: %w", err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, fmt.Errorf("unlinking a temporary file: %w", errors.Join(err, file.Close()))
	}
	return file, nil
}
