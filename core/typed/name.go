// Package typed reads names and numbers as people type them: in any letter case
// and spacing, and with either decimal mark. What could mean two things is an error.
package typed

import (
	"fmt"
	"strings"
	"unicode"
)

// Fold keeps a name's letters and digits, in lower case, so that "AE Title",
// "ae-title" and "ae_title" are one name.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '³':
			return '3'
		case unicode.IsLetter(r) || unicode.IsDigit(r):
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Trim removes white space, visible or not, from both ends.
func Trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

// Quote quotes a value for an error message, cutting a long one short.
func Quote(s string) string {
	const longest = 60
	if cut := fmt.Sprintf("%.*s", longest, s); len(cut) < len(s) {
		s = cut + "…"
	}
	return fmt.Sprintf("%q", s)
}

// Nearest returns the known name of which name is most likely a misspelling, or
// "".
func Nearest(name string, known []string) string {
	typed := []rune(Fold(name))
	if len(typed) > 100 {
		return ""
	}
	best, least := "", min(max(len(typed)/3, 1), 3)+1
	for _, candidate := range known {
		if d := edits(typed, []rune(Fold(candidate))); d < least {
			best, least = candidate, d
		}
	}
	return best
}

// Hint says what to write in place of an unknown name.
func Hint(name string, known []string) string {
	if nearest := Nearest(name, known); nearest != "" {
		return "did you mean " + nearest + "?"
	}
	return "use one of " + strings.Join(known, ", ")
}

// edits counts the insertions, deletions, changes and swaps of neighbours from a to b.
func edits(a, b []rune) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
