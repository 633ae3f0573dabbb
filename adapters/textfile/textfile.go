// Package textfile reads the text files that people type or save, whatever
// their editor did to them, as UTF-8 with "\n" line ends.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
)

// maxBytes is well above the largest real text file: nnU-Net's summary of
// 2,000 cases with 120 labels takes about 90 MB.
const maxBytes = 256 << 20

// Read returns a file's text. Errors name the file. It logs a warning where it
// had to assume a code page.
func Read(path string) ([]byte, error) {
	raw, err := readLimited(path)
	if err != nil {
		if pathError := new(fs.PathError); errors.As(err, &pathError) {
			err = pathError.Err
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	text, assumedLine, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if assumedLine > 0 {
		slog.Warn("not UTF-8, so read as Windows-1252 (Western European); if letters come out wrong, save the file as UTF-8",
			"file", path, "line", assumedLine)
	}
	return text, nil
}

// Parse runs parse on a file's text, and names the file in its error.
func Parse[T any](path string, parse func(text []byte) (T, error)) (value T, err error) {
	text, err := Read(path)
	if err != nil {
		return value, err
	}
	if value, err = parse(text); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return value, err
}

func readLimited(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	tooLarge := fmt.Errorf("over %d MB, too large for a text file: check that it is the right file", maxBytes>>20)
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > maxBytes {
		return nil, tooLarge
	}
	// A pipe has no size, and a file may grow, so the read is limited too.
	raw := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err = raw.ReadFrom(io.LimitReader(file, maxBytes)); err == nil && raw.Len() == maxBytes {
		if n, _ := file.Read(make([]byte, 1)); n > 0 {
			return nil, tooLarge
		}
	}
	return raw.Bytes(), err
}
