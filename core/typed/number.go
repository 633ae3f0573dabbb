package typed

import (
	"fmt"
	"strconv"
	"strings"
)

// A Mark is a decimal mark.
type Mark byte

// The decimal marks.
const (
	Point Mark = '.'
	Comma Mark = ','
)

// Other returns the mark that groups thousands where m marks decimals.
func (m Mark) Other() Mark { return Point + Comma - m }

// Number reads a number that stands alone, with nothing around it to show its
// decimal mark. 1.234 is taken as programs write it; 1,234 is refused.
func Number(s string) (float64, error) {
	withPoint, pointOK := Read(s, Point)
	withComma, commaOK := Read(s, Comma)
	switch {
	case pointOK && commaOK && withPoint != withComma && Comma.In(s):
		return 0, fmt.Errorf("%s could be %v or %v: write the one that you mean", Quote(s), withComma, withPoint)
	case pointOK:
		return withPoint, nil
	case commaOK:
		return withComma, nil
	}
	return 0, fmt.Errorf("%s is not a number", Quote(s))
}

// In reports whether a number is written with the mark.
func (m Mark) In(s string) bool { return strings.ContainsRune(strings.Map(plainSign, s), rune(m)) }

// Read reads a finite number with the given decimal mark. Thousands may be
// grouped in threes by the other mark, a space or an apostrophe.
func Read(s string, mark Mark) (value float64, ok bool) {
	s = strings.Map(plainSign, Trim(s))
	sign, exponent := "", ""
	if s != "" && (s[0] == '-' || s[0] == '+') {
		sign, s = s[:1], s[1:]
	}
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		s, exponent = s[:i], s[i:]
	}
	whole, fraction, _ := strings.Cut(s, string(rune(mark)))
	if exponent == "" {
		whole = ungroup(whole, mark.Other())
	}
	if !digits(whole+fraction) || strings.Contains(exponent, "_") {
		return 0, false
	}
	value, err := strconv.ParseFloat(sign+whole+"."+fraction+exponent, 64)
	if value == 0 {
		value = 0 // not -0
	}
	return value, err == nil
}

// plainSign maps what word processors put in numbers to ASCII.
func plainSign(r rune) rune {
	switch r {
	case '\u2212', '\u2013': // minus sign, en dash
		return '-'
	case '\u00a0', '\u202f', '\u2009', '\'', '\u2019': // no-break and thin spaces, apostrophes
		return ' '
	}
	if r >= '＋' && r <= '９' { // the full-width signs, marks and digits of East Asian keyboards
		return r - '＋' + '+'
	}
	return r
}

// ungroup removes thousands separators if they are correctly placed.
func ungroup(whole string, separator Mark) string {
	groups := strings.Split(whole, string(rune(separator)))
	if len(groups) == 1 {
		groups = strings.Split(whole, " ")
	}
	if first := groups[0]; first == "" || len(first) > 3 || first[0] == '0' {
		return whole
	}
	for _, group := range groups[1:] {
		if len(group) != 3 {
			return whole
		}
	}
	return strings.Join(groups, "")
}

func digits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
