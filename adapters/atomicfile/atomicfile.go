// Package atomicfile writes a file completely or not at all.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write calls content to write the file at path, and syncs it. After an error,
// whatever was at path is still there. A pipe or a device, such as /dev/stdout,
// is written in place. Errors name the path.
func Write(path string, mode fs.FileMode, content func(io.Writer) error) error {
	err := write(path, mode, content)
	if inner, ok := err.(*fs.PathError); ok { //nolint:errorlint // drop only the temporary file's name
		err = inner.Err
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func write(path string, mode fs.FileMode, content func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(fill(file, content), file.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	temp, err := os.CreateTemp(filepath.Dir(path), ".carepacs-*")
	if err != nil {
		return err
	}
	err = errors.Join(fill(temp, content), temp.Chmod(mode), temp.Sync(), temp.Close())
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return nil
}

func fill(file *os.File, content func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(file, 256<<10)
	if err := content(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// WriteBytes is [Write] for content that is already in memory. A file that
// exists keeps its mode.
func WriteBytes(path string, mode fs.FileMode, data []byte) error {
	if old, err := os.Stat(path); err == nil {
		mode = old.Mode().Perm()
	}
	return Write(path, mode, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}
