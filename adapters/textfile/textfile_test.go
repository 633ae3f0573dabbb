package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestDecodeGivesTheSameTextInEveryEncoding(t *testing.T) {
	for name, c := range map[string]struct {
		raw     string
		assumed int
	}{
		"UTF-8":             {"a,b\né€\n", 0},
		"byte-order mark":   {"\xef\xbb\xbfa,b\né€\n", 0},
		"joined files":      {"\xef\xbb\xbfa,b\n\xef\xbb\xbfé€\n", 0},
		"CRLF":              {"a,b\r\né€\r\n", 0},
		"CR":                {"a,b\ré€\r", 0},
		"CR CR LF":          {"a,b\r\r\né€\r\r\n", 0},
		"end-of-file mark":  {"a,b\r\né€\r\n\x1a", 0},
		"Windows-1252":      {"a,b\r\n\xe9\x80\r\n", 2},
		"UTF-16LE":          {"\xff\xfea\x00,\x00b\x00\r\x00\n\x00\xe9\x00\xac\x20\n\x00", 0},
		"UTF-16BE":          {"\xfe\xff\x00a\x00,\x00b\x00\n\x00\xe9\x20\xac\x00\n", 0},
		"UTF-16LE, no mark": {"a\x00,\x00b\x00\n\x00\xe9\x00\xac\x20\n\x00", 0},
		"UTF-16BE, no mark": {"\x00a\x00,\x00b\x00\n\x00\xe9\x20\xac\x00\n", 0},
		"UTF-32LE":          {"\xff\xfe\x00\x00a\x00\x00\x00,\x00\x00\x00b\x00\x00\x00\n\x00\x00\x00\xe9\x00\x00\x00\xac\x20\x00\x00\n\x00\x00\x00", 0},
	} {
		text, assumed, err := Decode([]byte(c.raw))
		if string(text) != "a,b\né€\n" || assumed != c.assumed || err != nil {
			t.Errorf("%s: got %q, code page assumed from line %d, error %v", name, text, assumed, err)
		}
	}
}

func TestReadNamesTheFileAndTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "table.csv")
	if _, err := Read(path); !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), path) {
		t.Errorf("a missing file gave %v", err)
	}
	for raw, want := range map[string]string{
		"PK\x03\x04rest":          "save it as CSV",
		"\x1f\x8b\x08":            "gzip",
		"some text\nthen a \x00":  "line 2 holds a zero byte",
		"\xff\xfea\x00b":          "UTF-16 text is damaged or cut short",
		"\xff\xfea\x00\x00\xd8":   "UTF-16 text is damaged or cut short",
		`{\rtf1\ansi case,truth}`: "rich text",
	} {
		if err := os.WriteFile(path, []byte(raw), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", raw, err, want)
		}
	}
}

func TestParseJSONKeepsOrderAndSpelling(t *testing.T) {
	v, err := ParseJSON([]byte("{ // note\n\"z\": 1.10, /* \" */ \"NaN\": NaN, \"m\": [-Infinity, \"a\\\"// NaN,]\", true,],\n}"))
	if err != nil {
		t.Fatal(err)
	}
	list := v.Get("m").Items
	if len(v.Items) != 3 || v.Items[0].Text != "1.10" || v.Items[1].Key != "NaN" || v.Items[1].Kind != Null ||
		len(list) != 3 || list[0].Kind != Null || list[1].Text != `a"// NaN,]` || list[2].Kind != Bool {
		t.Errorf("got %+v", v)
	}
	if got := v.Get("z").Errorf("here").Error(); got != "line 2, column 6: here" {
		t.Errorf("the place is %q", got)
	}
}

func TestParseJSONGivesTheLineAndColumn(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "line 1, column 1: the JSON is empty or cut short",
		"{\n\"a\": [1":           "line 2, column 8: the JSON is empty or cut short",
		"{\n\"é\": 1 \"b\": 2}":  "line 2, column 8: this is not JSON",
		"{\"a\": 1,\n \"a\": 2}": "line 2, column 2: this key is repeated",
		"{} {}":                  "line 1, column 4: this is not JSON",
		"{“a”: 1}":               "line 1, column 2: this is not JSON",
		`{"a": 1NaN2}`:           "this is not JSON",
		strings.Repeat("[", 1e5): "line 1",
		strings.Repeat("[", 99) + strings.Repeat("]", 99): "nested more than 64 deep",
	} {
		if _, err := ParseJSON([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a,b\r\n\xe9", "\xff\xfea\x00\n\x00", "\x00a\x00b", "\x00\x00\xfe\xff\x00\x00\x00a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, _, err := Decode(raw)
		if err == nil && (!utf8.Valid(text) || strings.ContainsAny(string(text), "\r\x00")) {
			t.Errorf("%q gave %q", raw, text)
		}
	})
}
