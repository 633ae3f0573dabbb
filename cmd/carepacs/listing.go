package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"carepacs/adapters/console"
)

// A listing is a table for people, or lines of JSON.
type listing struct {
	header  string
	rows    []string
	objects []any
}

func (l *listing) add(object any, cells ...string) {
	for i, cell := range cells {
		cells[i] = console.Printable(cell)
	}
	l.objects, l.rows = append(l.objects, object), append(l.rows, strings.Join(cells, "\t"))
}

func (l *listing) print(w io.Writer, asJSON bool) error {
	if asJSON {
		for _, object := range l.objects {
			if err := json.NewEncoder(w).Encode(object); err != nil {
				return err
			}
		}
		return nil
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.Join(append([]string{l.header}, l.rows...), "\n"))
	return table.Flush()
}
