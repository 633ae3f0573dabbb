// Package console writes results and evaluations for a person at a terminal.
package console

import (
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"carepacs/core/decision"
	"carepacs/core/evaluation"
)

// Printable replaces control characters, so that text from a file cannot move
// the cursor or start a line.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return utf8.RuneError
		}
		return r
	}, s)
}

// Warn writes a line for each warning.
func Warn(w io.Writer, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(w, "warning:", Printable(warning))
	}
}

// text collects lines, so that there is only one write and one error to check.
type text struct{ strings.Builder }

func (t *text) line(format string, args ...any) {
	t.WriteString(strings.TrimRight(Printable(fmt.Sprintf(format, args...)), " ") + "\n")
}

// table aligns the first column left and the figures right.
func (t *text) table(rows evaluation.Table) {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range rows {
		line := fmt.Sprintf("%-*s", widths[0], row[0])
		for i := 1; i < len(row); i++ {
			line += fmt.Sprintf("   %*s", widths[i], row[i])
		}
		t.line("%s", line)
	}
}

func (t *text) writeTo(w io.Writer) error {
	_, err := io.WriteString(w, t.String())
	return err
}

func ratioText(value float64, thresholds []float64) string {
	return decision.Figure(4, thresholds, value)
}

func intervalText(lower, upper float64, thresholds []float64) string {
	return ratioText(lower, thresholds) + " to " + ratioText(upper, thresholds)
}
