// Package textfile reads the text files that people type or save, whatever
// their editor did to them, as UTF-8 with "\n" line ends.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxBytes is well above the largest real text file: nnU-Net's summary of
// 2,000 cases with 120 labels takes about 90 MB.
const maxBytes = 256 << 20

const bom = "\ufeff"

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
	raw, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if len(raw) > maxBytes {
		return nil, fmt.Errorf("over %d MB, too large for a text file: check that it is the right file", maxBytes>>20)
	}
	return raw, err
}

// Decode converts UTF-8, UTF-16, UTF-32 or Windows-1252 to UTF-8. No file says
// which code page it is in, so assumedLine is the first line for which
// Windows-1252 was assumed, or 0. Errors hold none of the text.
func Decode(raw []byte) (text []byte, assumedLine int, err error) {
	if err := refuseContainer(raw); err != nil {
		return nil, 0, err
	}
	if wide, unit := wideEncoding(raw); wide != nil {
		whole := len(raw)%unit == 0
		if raw, err = wide.NewDecoder().Bytes(raw); err != nil || !whole || bytes.ContainsRune(raw, utf8.RuneError) {
			return nil, 0, fmt.Errorf("its UTF-%d text is damaged or cut short: save it again as UTF-8", 8*unit)
		}
	}
	raw = bytes.ReplaceAll(raw, []byte("\r\r\n"), []byte("\n")) // Python's csv module on Windows
	raw = bytes.ReplaceAll(raw, []byte("\r\n"), []byte("\n"))
	raw = bytes.ReplaceAll(raw, []byte("\r"), []byte("\n"))
	raw = bytes.TrimRight(raw, "\x1a") // DOS's end-of-file mark

	text = make([]byte, 0, len(raw))
	number := 0
	for line := range bytes.Lines(raw) {
		number++
		if bytes.IndexByte(line, 0) >= 0 {
			return nil, 0, fmt.Errorf("line %d holds a zero byte, so this is not text: check that it is the right file, and save it as UTF-8", number)
		}
		// Files joined end to end have a mark at the start of each part.
		for bytes.HasPrefix(line, []byte(bom)) {
			line = line[len(bom):]
		}
		if !utf8.Valid(line) {
			line = fromWindows1252(line)
			if assumedLine == 0 {
				assumedLine = number
			}
		}
		text = append(text, line...)
	}
	return unfence(text), assumedLine, nil
}

// unfence empties the ``` lines round text that was copied from Markdown.
func unfence(text []byte) []byte {
	inner, closed := bytes.CutSuffix(bytes.TrimRight(text, " \n"), []byte("\n```"))
	if first := bytes.IndexByte(inner, '\n'); closed && first >= 0 && bytes.HasPrefix(inner, []byte("```")) {
		return inner[first:]
	}
	return text
}

// refuseContainer names the files that are most often given in place of text.
func refuseContainer(raw []byte) error {
	for _, kind := range []struct{ magic, complaint string }{
		{"PK\x03\x04", "this is a workbook or a zip archive, not text: save it as CSV or plain text"},
		{"\xd0\xcf\x11\xe0", "this is an Excel or Word file, not text: save it as CSV or plain text"},
		{`{\rtf`, "this is rich text: save it as plain text"},
		{"\x1f\x8b", "this is compressed with gzip, not text: unpack it first"},
	} {
		if bytes.HasPrefix(raw, []byte(kind.magic)) {
			return errors.New(kind.complaint)
		}
	}
	return nil
}

// wideEncoding knows UTF-16 and UTF-32 by a byte-order mark, and UTF-16 also by
// the zero bytes of its ASCII characters. It returns nil for any other text.
func wideEncoding(raw []byte) (wide encoding.Encoding, unitBytes int) {
	switch {
	case bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case bytes.HasPrefix(raw, []byte("\xff\xfe")) || mostlyASCII(raw, binary.LittleEndian):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case bytes.HasPrefix(raw, []byte("\xfe\xff")) || mostlyASCII(raw, binary.BigEndian):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}

func mostlyASCII(raw []byte, order binary.ByteOrder) bool {
	units, ascii := min(len(raw), 4096)/2, 0
	for i := range units {
		if unit := order.Uint16(raw[2*i:]); unit > 0 && unit < utf8.RuneSelf {
			ascii++
		}
	}
	return 2*ascii > units
}
