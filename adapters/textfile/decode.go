package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const bom = "\ufeff"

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
	// Python's csv module writes the first of these on Windows.
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		if bytes.Contains(raw, []byte(end)) { // replacing copies the text, even where nothing changes
			raw = bytes.ReplaceAll(raw, []byte(end), []byte("\n"))
		}
	}
	raw = bytes.TrimRight(raw, "\x1a") // DOS's end-of-file mark

	text = make([]byte, 0, len(raw))
	number := 0
	for line := range bytes.Lines(raw) {
		number++
		if bytes.IndexByte(line, 0) >= 0 {
			return nil, 0, fmt.Errorf("line %d holds a zero byte, so this is not text: check that it is the right file, and save it as UTF-8", number)
		}
		// Files joined end to end have a byte-order mark at the start of each part.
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

// unfence empties the ``` lines around text that was copied from Markdown.
func unfence(text []byte) []byte {
	inner, closed := bytes.CutSuffix(bytes.TrimRight(text, " \n"), []byte("\n```"))
	if first := bytes.IndexByte(inner, '\n'); closed && first >= 0 && bytes.HasPrefix(inner, []byte("```")) {
		return inner[first:]
	}
	return text
}

// refuseContainer returns an error for the binary files that are most often
// given in place of text.
func refuseContainer(raw []byte) error {
	for _, kind := range []struct{ magic, message string }{
		{"PK\x03\x04", "this is a workbook or a zip archive, not text: save it as CSV or plain text"},
		{"\xd0\xcf\x11\xe0", "this is an Excel or Word file, not text: save it as CSV or plain text"},
		{`{\rtf`, "this is rich text: save it as plain text"},
		{"\x1f\x8b", "this is compressed with gzip, not text: unpack it first"},
	} {
		if bytes.HasPrefix(raw, []byte(kind.magic)) {
			return errors.New(kind.message)
		}
	}
	return nil
}

// wideEncoding detects UTF-16 and UTF-32 by a byte-order mark, and UTF-16 also
// by the zero bytes of its ASCII characters. It returns nil for any other text.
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
