package configs

import (
	"encoding"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"time"

	"carepacs/core/typed"
)

func isScalar(t reflect.Type) bool {
	kind := t.Kind()
	return kind != reflect.Struct && kind != reflect.Slice && kind != reflect.Map ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// setScalar reads text as v's type. Relative paths start from dir.
func setScalar(v reflect.Value, text, dir string) (err error) {
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *Path:
		*target, err = absolute(text, dir)
		return err
	case *time.Duration:
		*target, err = parseDuration(text)
		return err
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		switch strings.ToLower(typed.Trim(text)) {
		case "true", "yes", "on", "1":
			v.SetBool(true)
		case "false", "no", "off", "0":
			v.SetBool(false)
		default:
			return fmt.Errorf("%s is neither true nor false", typed.Quote(text))
		}
	case v.CanFloat():
		number, percent := strings.CutSuffix(typed.Trim(text), "%")
		x, err := typed.Number(number)
		if percent {
			x /= 100
		}
		v.SetFloat(x)
		return err
	default:
		return setWhole(v, text)
	}
	return nil
}

func setWhole(v reflect.Value, text string) error {
	// 1.000 and 1,000 are each a thousand to some people, and one to others.
	x, err := strconv.ParseInt(strings.TrimSuffix(typed.Trim(text), ".0"), 10, 64)
	switch {
	case err != nil:
		return fmt.Errorf("%s is not a whole number: write digits alone", typed.Quote(text))
	case v.CanInt() && !v.OverflowInt(x):
		v.SetInt(x)
	case v.CanUint() && x >= 0 && !v.OverflowUint(uint64(x)):
		v.SetUint(uint64(x))
	default:
		return fmt.Errorf("%d is out of range", x)
	}
	return nil
}

func absolute(path, dir string) (Path, error) {
	if path == "" || filepath.IsAbs(path) {
		return Path(path), nil
	}
	path, err := filepath.Abs(filepath.Join(dir, path))
	return Path(path), err
}

// parseDuration is [time.ParseDuration] with optional days in front, as in
// "30d" or "1d12h". It refuses negative durations.
func parseDuration(text string) (time.Duration, error) {
	bad := fmt.Errorf("%s is not a duration: give a unit in lower case, as in 500ms, 90s, 10m, 12h or 30d", typed.Quote(text))
	rest, total := strings.Join(strings.Fields(text), ""), time.Duration(0)
	if number, after, ok := strings.Cut(rest, "d"); ok {
		days, err := typed.Number(number)
		nanoseconds := days * float64(24*time.Hour)
		if err != nil || days < 0 || nanoseconds >= math.MaxInt64 {
			return 0, bad
		}
		if total, rest = time.Duration(nanoseconds), after; rest == "" {
			return total, nil
		}
	}
	part, err := time.ParseDuration(rest)
	if err != nil || part < 0 || total+part < 0 {
		return 0, bad
	}
	return total + part, nil
}
