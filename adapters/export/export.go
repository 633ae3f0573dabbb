// Package export writes stored results as JSON Lines and as CSV, a row at a time.
package export

import (
	"bufio"
	"encoding/json"
	"io"

	"carepacs/core/audit"
)

// JSONLines is one JSON object a line.
func JSONLines() audit.Format {
	return Lines("jsonl", "application/x-ndjson", func(row *audit.Row) any { return row })
}

// Lines returns a format that writes each row as one line: the JSON of
// shape(row).
func Lines(name, mediaType string, shape func(*audit.Row) any) audit.Format {
	return audit.Format{Name: name, MediaType: mediaType, New: func(w io.Writer) audit.Encoder {
		buffer := bufio.NewWriterSize(w, 64<<10)
		return &lines{buffer, json.NewEncoder(buffer), shape}
	}}
}

type lines struct {
	buffer  *bufio.Writer
	encoder *json.Encoder
	shape   func(*audit.Row) any
}

func (l *lines) Encode(row *audit.Row) error { return l.encoder.Encode(l.shape(row)) }
func (l *lines) Close() error                { return l.buffer.Flush() }
