package console

import (
	"fmt"
	"io"
	"unicode/utf8"
)

// Note writes a line for each piece of information that is not a warning.
func Note(w io.Writer, notes ...string) {
	for _, note := range notes {
		fmt.Fprintln(w, "note:", Printable(note))
	}
}

// A Pair is a case's prediction and truth, and what they were matched by.
type Pair struct{ Case, Prediction, Truth, By string }

// Pairs writes a table of which prediction goes with which truth.
func Pairs(w io.Writer, pairs []Pair) {
	rows := append([]Pair{{"case", "prediction", "truth", "paired by"}}, pairs...)
	var name, prediction, truth int
	for _, row := range rows {
		name = max(name, utf8.RuneCountInString(row.Case))
		prediction = max(prediction, utf8.RuneCountInString(row.Prediction))
		truth = max(truth, utf8.RuneCountInString(row.Truth))
	}
	var t text
	for _, row := range rows {
		t.line("%-*s  %-*s  %-*s  %s", name, row.Case, prediction, row.Prediction, truth, row.Truth, row.By)
	}
	_ = t.writeTo(w) // like a warning, it stops nothing if it cannot be written
}
