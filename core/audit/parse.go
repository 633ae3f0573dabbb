package audit

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"carepacs/core/typed"
)

// A Parameter is one part of a query, as a flag, a URL's parameter or a form's field.
type Parameter struct {
	// Name has underscores where a flag has hyphens.
	Name string
	// Value stands for the value in Help, and is empty for a switch.
	Value string
	Help  string

	// repeats allows the parameter more than once. several allows that, and also a list with commas.
	repeats, several bool
	// private values stay out of the audit chain.
	private bool
	set     func(value string) error
}

// parse gives each parameter its values, and returns them as name=value texts that are safe for the audit chain.
func parse(parameters []Parameter, values map[string][]string) (words []string, err error) {
	names := make([]string, len(parameters))
	for i, p := range parameters {
		names[i] = p.Name
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(names, name) {
			return nil, &RequestError{typed.Quote(name), "there is no such parameter: " + typed.Hint(name, names)}
		}
	}
	for _, p := range parameters {
		given := p.split(values[p.Name])
		if len(given) > 1 && !p.repeats && !p.several {
			return nil, &RequestError{p.Name, "it is given more than once: keep one"}
		}
		for _, value := range given {
			if err := p.set(value); err != nil {
				return nil, &RequestError{p.Name, err.Error()}
			}
			if p.private {
				value = "(given)"
			}
			words = append(words, fmt.Sprintf("%s=%.80s", p.Name, value))
		}
	}
	return words, nil
}

func (p Parameter) split(values []string) (given []string) {
	if p.several {
		values = strings.Split(strings.Join(values, ","), ",")
	}
	for _, value := range values {
		if value = typed.Trim(value); value != "" {
			given = append(given, value)
		}
	}
	return given
}

// to returns a setter that reads a value into a field.
func to[T any](field *T, read func(string) (T, error)) func(string) error {
	return func(value string) (err error) {
		*field, err = read(value)
		return err
	}
}

// among returns a setter that adds one of some names to a list.
func among[T ~string](list *[]T, known []T) func(string) error {
	return func(value string) error {
		names := make([]string, len(known))
		for i, name := range known {
			if names[i] = string(name); typed.Fold(value) == typed.Fold(names[i]) {
				*list = append(*list, name)
				return nil
			}
		}
		return fmt.Errorf("%s is unknown: %s", typed.Quote(value), typed.Hint(value, names))
	}
}

func parseText(s string) (string, error) {
	if !utf8.ValidString(s) || strings.Contains(s, "\x00") {
		return "", errors.New("it is not text: send it as UTF-8")
	}
	return s, nil
}

func parseSwitch(s string) (bool, error) {
	on, err := strconv.ParseBool(s)
	if err != nil {
		return false, fmt.Errorf("%s is neither true nor false", typed.Quote(s))
	}
	return on, nil
}

func parseCount[T int | int64](s string) (T, error) {
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%s is not a whole number from 1 up", typed.Quote(s))
	}
	return T(n), nil
}

func parseRatio(s string) (*float64, error) {
	value, err := typed.Number(s)
	if err == nil && (value < 0 || value > 1) {
		err = fmt.Errorf("%s is not from 0 to 1: write 25%% as 0.25", typed.Quote(s))
	}
	return &value, err
}

// parseRange takes a semicolon between numbers that have decimal commas.
func parseRange(s string) (*[2]float64, error) {
	ends := strings.Split(s, ";")
	if len(ends) == 1 {
		ends = strings.Split(s, ",")
	}
	if len(ends) != 2 {
		return nil, fmt.Errorf("%s is not two numbers: write them as 0.2,0.3", typed.Quote(s))
	}
	var bounds [2]float64
	for i, end := range ends {
		value, err := parseRatio(end)
		if err != nil {
			return nil, err
		}
		bounds[i] = *value
	}
	if bounds[0] > bounds[1] {
		return nil, errBackwards
	}
	return &bounds, nil
}

func parseHash(s string) (string, error) {
	digits := strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(s), "sha256:"), "…")
	if len(digits) < 6 || len(digits) > 64 || strings.Trim(digits, "0123456789abcdef") != "" {
		return "", fmt.Errorf("%s is not a hash: give at least its first 6 hexadecimal digits", typed.Quote(s))
	}
	return "sha256:" + digits, nil
}

func parseStart(s string) (time.Time, error) {
	start, _, err := parsePeriod(s)
	return start, err
}

func parseEnd(s string) (time.Time, error) {
	_, end, err := parsePeriod(s)
	return end, err
}

// parsePeriod returns the first instant of a year, month, day or instant, and the
// first one after it. A time without a zone is local.
func parsePeriod(s string) (start, end time.Time, err error) {
	for layout, length := range map[string][3]int{
		"2006": {1, 0, 0}, "2006-01": {0, 1, 0}, time.DateOnly: {0, 0, 1}, "20060102": {0, 0, 1},
	} {
		if start, err := time.ParseInLocation(layout, s, time.Local); err == nil && start.Year() > 1 {
			return start, start.AddDate(length[0], length[1], length[2]), nil
		}
	}
	instant := []byte(strings.ToUpper(s))
	if date := len(time.DateOnly); len(instant) > date && instant[date] == ' ' {
		instant[date] = 'T'
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		// A zone's plus sign that was not escaped in a URL arrives as a space.
		if start, err := time.ParseInLocation(layout, strings.ReplaceAll(string(instant), " ", "+"), time.Local); err == nil && start.Year() > 1 {
			// The database keeps microseconds.
			return start.Add(time.Microsecond - 1).Truncate(time.Microsecond), start.Truncate(time.Microsecond).Add(time.Microsecond), nil
		}
	}
	return start, end, fmt.Errorf("%s is not a date or time: write it as 2026-03-31 or 2026-03-31T14:00:00Z", typed.Quote(s))
}
