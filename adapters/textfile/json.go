package textfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const maxJSONDepth = 64

// JSONKind is the type of a JSON value.
type JSONKind int

// The types of JSON value.
const (
	Null JSONKind = iota
	Bool
	Number
	String
	Array
	Object
)

// JSON is a value that keeps what encoding/json drops: the order of keys,
// numbers as they were typed, and each value's place.
type JSON struct {
	Kind JSONKind
	// Key is the value's key, where it is a member of an object.
	Key string
	// Text is a string, number or truth value.
	Text string
	// Items are an array's items, or an object's members.
	Items []JSON

	source *[]byte
	offset int
}

// Errorf returns an error that starts with the value's line and column.
func (v JSON) Errorf(format string, args ...any) error {
	line, column := position(*v.source, v.offset)
	return fmt.Errorf("line %d, column %d: %w", line, column, fmt.Errorf(format, args...))
}

// Get returns an object's member. Where there is none, it is null, at the object's place.
func (v JSON) Get(key string) JSON {
	for _, member := range v.Items {
		if v.Kind == Object && member.Key == key {
			return member
		}
	}
	return JSON{Key: key, source: v.source, offset: v.offset}
}

// ParseJSON reads one value from UTF-8 text. It takes Python's NaN and Infinity
// as null, allows comments and a comma before a closing bracket, and refuses a
// key that is repeated in one object. Errors hold none of the text.
func ParseJSON(text []byte) (JSON, error) {
	r := jsonReader{source: &text, strict: strictJSON(text)}
	// Check the syntax first, because the decoder's offsets are good for values
	// but not for errors.
	if !json.Valid(r.strict) {
		at := JSON{source: &text, offset: len(text)}
		syntax := new(json.SyntaxError)
		if err := json.Unmarshal(r.strict, new(json.RawMessage)); errors.As(err, &syntax) && !strings.Contains(err.Error(), "unexpected end") {
			at.offset = int(syntax.Offset) - 1
			return JSON{}, at.Errorf(`this is not JSON: look here for a missing or extra comma or bracket, put text in straight quotes ("), and write decimals with a point`)
		}
		return JSON{}, at.Errorf("the JSON is empty or cut short: save or copy the file again")
	}
	r.decoder = json.NewDecoder(bytes.NewReader(r.strict))
	r.decoder.UseNumber()
	return r.value(0)
}

type jsonReader struct {
	source  *[]byte
	strict  []byte
	decoder *json.Decoder
}

func (r jsonReader) value(depth int) (JSON, error) {
	v := JSON{source: r.source}
	v.offset = len(r.strict) - len(bytes.TrimLeft(r.strict[r.decoder.InputOffset():], " \t\r\n,:"))
	if depth > maxJSONDepth {
		return v, v.Errorf("nested more than %d deep", maxJSONDepth)
	}
	token, err := r.decoder.Token()
	switch token := token.(type) {
	case bool:
		v.Kind, v.Text = Bool, strconv.FormatBool(token)
	case json.Number:
		if !bytes.ContainsAny((*r.source)[v.offset:v.offset+len(token)], "NI") {
			v.Kind, v.Text = Number, string(token)
		}
	case string:
		v.Kind, v.Text = String, token
	case json.Delim:
		if v.Kind = Array; token == '{' {
			v.Kind = Object
		}
		err = r.items(&v, depth)
	}
	return v, err
}

func (r jsonReader) items(v *JSON, depth int) error {
	seen := map[string]bool{}
	for r.decoder.More() {
		item, err := r.value(depth + 1)
		if key := item; err == nil && v.Kind == Object {
			if seen[key.Text] {
				return key.Errorf("this key is repeated: remove one of the two")
			}
			seen[key.Text] = true
			item, err = r.value(depth + 1)
			item.Key = key.Text
		}
		if err != nil {
			return err
		}
		v.Items = append(v.Items, item)
	}
	_, err := r.decoder.Token() // the closing bracket
	return err
}

// strictJSON returns a copy of text in which every byte keeps its offset, with
// spaces for comments, no-break spaces and closing commas, and 0 for NaN and Infinity.
func strictJSON(text []byte) []byte {
	out := bytes.Clone(text)
	comma := -1 // the comma that nothing but space has followed
	for i := 0; i < len(out); {
		rest, blanks := out[i:], 0
		starts := func(s string) bool { return len(rest) >= len(s) && string(rest[:len(s)]) == s }
		switch {
		case rest[0] == ' ' || rest[0] == '\t' || rest[0] == '\n':
			i++
			continue
		case starts("\u00a0"):
			blanks = len("\u00a0")
		case starts("//"):
			line, _, _ := bytes.Cut(rest, []byte("\n"))
			blanks = len(line)
		case starts("/*"):
			end := bytes.Index(rest[2:], []byte("*/"))
			if end < 0 {
				return out
			}
			blanks = end + 4
		}
		if blanks > 0 {
			i += copy(rest, bytes.Repeat([]byte(" "), blanks))
			continue
		}
		if comma >= 0 && (rest[0] == '}' || rest[0] == ']') {
			out[comma] = ' '
		}
		comma = -1
		switch {
		case rest[0] == ',':
			comma = i
		case rest[0] == '"':
			i += stringLength(rest) - 1
		case starts("NaN"):
			copy(rest, "0  ")
		case starts("Infinity"):
			copy(rest, "0       ")
		}
		i++
	}
	return out
}

// stringLength measures the string that text starts with, quotes included.
func stringLength(text []byte) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text)
}

// position returns the line and the column, both from 1, of a byte offset.
func position(text []byte, offset int) (line, column int) {
	before := text[:min(max(offset, 0), len(text))]
	return 1 + bytes.Count(before, []byte("\n")), 1 + len(bytes.Runes(before[bytes.LastIndexByte(before, '\n')+1:]))
}
