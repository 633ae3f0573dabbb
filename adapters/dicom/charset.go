package dicom

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
)

// UTF8 is the Specific Character Set of all text that is written outside ASCII.
const UTF8 = "ISO_IR 192"

const escape = 0x1B

// An upperSet is a character set for the bytes above 127, ISO 2022's G1.
type upperSet struct {
	registration string // the number in its defined term
	designation  string // what follows ESC to switch to it
	encoding     encoding.Encoding
}

// upperSets follows PS3.3 tables C.12-2 to C.12-4. Windows-1252 stands in for
// Latin-1, which it extends, since Windows programs write it under that name.
func upperSets() []upperSet {
	return []upperSet{
		{"100", "-A", charmap.Windows1252},
		{"101", "-B", charmap.ISO8859_2},
		{"109", "-C", charmap.ISO8859_3},
		{"110", "-D", charmap.ISO8859_4},
		{"144", "-L", charmap.ISO8859_5},
		{"127", "-G", charmap.ISO8859_6},
		{"126", "-F", charmap.ISO8859_7},
		{"138", "-H", charmap.ISO8859_8},
		{"148", "-M", charmap.ISO8859_9},
		{"203", "-b", charmap.ISO8859_15},
		{"166", "-T", charmap.Windows874},
		{"13", ")I", japanese.ShiftJIS},
		{"149", "$)C", korean.EUCKR},
		{"58", "$)A", simplifiedchinese.GBK},
	}
}

func isPlainASCII(b []byte) bool {
	for _, c := range b {
		if c >= utf8.RuneSelf || c == escape {
			return false
		}
	}
	return true
}

// decodeText decodes text in a character set, and always returns valid UTF-8.
// Text with no known character set is taken as UTF-8 if it is valid as that,
// and as Latin-1 otherwise.
func decodeText(b []byte, charset string, vr Tag) string {
	if isPlainASCII(b) {
		return string(b)
	}
	terms := strings.Split(strings.ToUpper(charset), `\`)
	switch first := strings.TrimSpace(terms[0]); {
	case strings.HasSuffix(first, "192"):
		return strings.ToValidUTF8(string(b), "\uFFFD")
	case first == "GB18030" || first == "GBK":
		return decodeWith(simplifiedchinese.GB18030, b)
	}
	state := iso2022{initial: upperSetOf(terms[0])}
	// Some writers leave out the escape sequence where only one set is possible.
	for _, term := range terms {
		if state.upper == nil {
			state.upper = upperSetOf(term)
		}
	}
	if state.upper == nil {
		if utf8.Valid(b) && bytes.IndexByte(b, escape) < 0 {
			return string(b)
		}
		state.upper = charmap.Windows1252
	}
	return state.decode(b, vr)
}

// upperSetOf finds a character set by the number in its term alone, since
// "ISO_IR" is often misspelt.
func upperSetOf(term string) encoding.Encoding {
	_, number, _ := strings.Cut(term, "IR")
	for _, set := range upperSets() {
		if set.registration == strings.Trim(number, " _-") {
			return set.encoding
		}
	}
	return nil
}

func decodeWith(e encoding.Encoding, b []byte) string {
	// These decoders put U+FFFD for what they cannot read, and never fail.
	text, _ := e.NewDecoder().Bytes(b)
	return string(text)
}

// iso2022 is the state of code extension within one value (PS3.5 §6.1.2.5).
type iso2022 struct {
	initial, upper encoding.Encoding
	// kanji is set while the bytes below 128 come in pairs, of JIS X 0208 or,
	// if supplementary, of JIS X 0212.
	kanji, supplementary bool
}

func (s *iso2022) decode(b []byte, vr Tag) string {
	var text strings.Builder
	for len(b) > 0 {
		n := 1
		switch c := b[0]; {
		case c == escape:
			n += s.designate(b[1:])
		case c >= utf8.RuneSelf:
			for n < len(b) && b[n] >= utf8.RuneSelf {
				n++
			}
			text.WriteString(decodeWith(s.upper, b[:n]))
		case s.kanji && c > ' ' && len(b) > 1:
			// EUC-JP is the same pair with the top bits set, after 0x8F for JIS X 0212.
			n = 2
			euc := []byte{0x8F, c | 0x80, b[1] | 0x80}
			if !s.supplementary {
				euc = euc[1:]
			}
			text.WriteString(decodeWith(japanese.EUCJP, euc))
		default:
			text.WriteByte(c)
			if c < ' ' || c == '\\' && !isFreeText(vr) || vr == PN && (c == '^' || c == '=') {
				s.kanji = false
				if s.initial != nil {
					s.upper = s.initial
				}
			}
		}
		b = b[n:]
	}
	return text.String()
}

// designate obeys the escape sequence at the start of b and returns its length.
func (s *iso2022) designate(b []byte) int {
	n := 0
	for n < len(b) && b[n] >= 0x20 && b[n] <= 0x2F {
		n++
	}
	n = min(n+1, len(b))
	switch sequence := string(b[:n]); sequence {
	case "(B", "(J":
		s.kanji = false
	case "$B", "$@", "$(D":
		s.kanji, s.supplementary = true, sequence == "$(D"
	default:
		for _, set := range upperSets() {
			if set.designation == sequence {
				s.upper = set.encoding
			}
		}
	}
	return n
}
