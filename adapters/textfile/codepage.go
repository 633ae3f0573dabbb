package textfile

import (
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

// fromWindows1252 keeps the five bytes that the code page leaves undefined as
// control characters, as Windows does, so that OtherReadings can undo it.
func fromWindows1252(raw []byte) (text []byte) {
	for _, b := range raw {
		r := charmap.Windows1252.DecodeByte(b)
		if r == utf8.RuneError {
			r = rune(b)
		}
		text = utf8.AppendRune(text, r)
	}
	return text
}

// OtherReadings returns what text that was read as Windows-1252 would say in
// Windows' other code pages, for a caller that can tell which is right.
func OtherReadings(text string) (readings []string) {
	var raw []byte
	for _, r := range text {
		b, ok := charmap.Windows1252.EncodeRune(r)
		if !ok && r > 0xff {
			return nil
		} else if !ok {
			b = byte(r)
		}
		raw = append(raw, b)
	}
	for _, page := range []encoding.Encoding{
		charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254, charmap.Windows1255,
		charmap.Windows1256, charmap.Windows1257, charmap.Windows1258, charmap.Windows874,
		japanese.ShiftJIS, simplifiedchinese.GBK, korean.EUCKR, traditionalchinese.Big5,
	} {
		if reading, err := page.NewDecoder().Bytes(raw); err == nil && string(reading) != text {
			readings = append(readings, string(reading))
		}
	}
	return readings
}
