package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"carepacs/core/typed"
)

// headerWithin is how many lines of title and notes may stand above the header.
const headerWithin = 100

// A header is the line that names the columns.
type header struct {
	line      int
	delimiter rune
	names     []string
	at        []int // for each wanted column, its index in names, or -1
	found     int
}

// findHeader returns the first line that names all the columns, or else the
// one that names most, and the text below it.
func findHeader(text []byte, columns []column) (best header, body []byte) {
	rest := text
	for number := 1; len(rest) > 0 && number <= headerWithin && best.found < len(required(columns)); number++ {
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte("\n"))
		for _, delimiter := range ",;\t|" {
			reader := newReader(line, delimiter)
			reader.LazyQuotes = true
			names, err := reader.Read()
			if err != nil {
				continue
			}
			h := header{line: number, delimiter: delimiter, names: names}
			for _, c := range columns {
				i := slices.IndexFunc(names, c.is)
				for _, alias := range c.aliases {
					if i < 0 {
						i = slices.IndexFunc(names, column{name: alias}.is)
					}
				}
				if h.at = append(h.at, i); i >= 0 && !c.optional {
					h.found++
				}
			}
			if h.found > best.found {
				best, body = h, rest
			}
		}
	}
	return best, body
}

func (c column) is(name string) bool { return typed.Fold(name) == typed.Fold(c.name) }

func required(columns []column) (names []string) {
	for _, c := range columns {
		if !c.optional {
			names = append(names, c.name)
		}
	}
	return names
}

func (h header) check(columns []column) error {
	needed := strings.Join(required(columns), ",")
	if h.found == 0 {
		return fmt.Errorf("no header found: start the table with the line %s", needed)
	}
	for i, c := range columns {
		if first := h.at[i]; first >= 0 {
			if again := slices.IndexFunc(h.names[first+1:], column{name: h.names[first]}.is); again >= 0 {
				return fmt.Errorf("line %d, column %d: column %d is also called %s: remove or rename one", h.line, first+again+2, first+1, c.name)
			}
			continue
		}
		// A misspelt optional column must not be mistaken for an extra column.
		for j, name := range h.names {
			if !slices.Contains(h.at, j) && typed.Nearest(name, []string{c.name}) != "" {
				return fmt.Errorf("line %d, column %d: unknown column %s: did you mean %s? Rename it, and check its unit", h.line, j+1, typed.Quote(name), c.name)
			}
		}
		if !c.optional {
			return fmt.Errorf("line %d: the header has no column %s: it needs %s", h.line, c.name, needed)
		}
	}
	return nil
}
