package configs

import (
	"cmp"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"carepacs/core/typed"
)

const envPrefix = "CAREPACS_"

// A step leads from a struct to a field, or from a list to an item.
type step struct {
	field field
	item  int // -1 for a field
}

// A setting is an environment variable, with the path to the key that it sets.
type setting struct {
	name, value string
	steps       []step
}

// applyEnvironment sets the keys that CAREPACS_… variables name:
// CAREPACS_PEERS_0_AE_TITLE is peers[0].ae_title.
func (d *decoder) applyEnvironment(root reflect.Value, environ []string) error {
	var settings []setting
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		rest, ours := strings.CutPrefix(name, envPrefix)
		if !ours {
			continue
		}
		steps, ok := stepsTo(root.Type(), strings.ToLower(rest))
		if !ok && isServiceLink(name, value) {
			continue
		} else if !ok {
			return unknownVariable(root.Type(), name)
		}
		settings = append(settings, setting{name, value, steps})
	}
	// A list is set before its items, and item 2 before item 10.
	slices.SortFunc(settings, func(a, b setting) int {
		return slices.CompareFunc(a.steps, b.steps, func(x, y step) int {
			return cmp.Or(cmp.Compare(x.item, y.item), cmp.Compare(x.field.key, y.field.key))
		})
	})
	for _, s := range settings {
		if err := d.apply(root, s); err != nil {
			return err
		}
	}
	return nil
}

// isServiceLink reports whether a variable is one that Kubernetes gives every pod
// for a Service called carepacs, or carepacs-something.
func isServiceLink(name, value string) bool {
	if strings.HasSuffix(name, "_PORT") && regexp.MustCompile(`^(tcp|udp|sctp)://`).MatchString(value) {
		return true
	}
	return regexp.MustCompile(`_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)$`).MatchString(name)
}

// stepsTo follows a name in lower case, such as "peers_0_ae_title", down from t.
func stepsTo(t reflect.Type, name string) ([]step, bool) {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	try := func(first step, word string, inner reflect.Type) ([]step, bool) {
		if name == word {
			return []step{first}, true
		}
		rest, ok := strings.CutPrefix(name, word+"_")
		if !ok {
			return nil, false
		}
		steps, ok := stepsTo(inner, rest)
		return append([]step{first}, steps...), ok
	}
	switch t.Kind() {
	case reflect.Struct:
		for _, f := range fieldsOf(t) {
			if steps, ok := try(step{f, -1}, f.key, f.typ); ok {
				return steps, true
			}
		}
	case reflect.Slice:
		word, _, _ := strings.Cut(name, "_")
		if item, err := strconv.ParseUint(word, 10, 16); err == nil {
			return try(step{item: int(item)}, word, t.Elem())
		}
	}
	return nil, false
}

func (d *decoder) apply(v reflect.Value, s setting) error {
	at, path := place{source: s.name}, ""
	for _, next := range s.steps {
		if v = pointee(v); next.item < 0 {
			v, path = v.FieldByIndex(next.field.index), join(path, next.field.key)
			continue
		}
		if next.item > v.Len() {
			return at.errorf("%s[%d] is not set: number the items from 0, with no gaps", path, v.Len())
		}
		path = fmt.Sprintf("%s[%d]", path, next.item)
		if next.item == v.Len() {
			v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
			d.places[path] = at
		}
		v = v.Index(next.item)
	}
	if s.value == "" {
		v.SetZero()
		d.places[path] = at
		return nil
	}
	// A single value is taken as it stands, so that a password needs no quotes.
	n := &node{kind: scalarNode, at: at, text: s.value}
	if t := pointee(v).Type(); !isScalar(t) {
		text := typed.Trim(s.value)
		if t.Kind() == reflect.Slice && !strings.HasPrefix(text, "[") && !strings.HasPrefix(text, "- ") {
			text = "[" + text + "]"
		}
		var err error
		if n, err = parseYAML(s.name, text); err != nil {
			return err
		}
	}
	return d.decode(v, n, path)
}

func unknownVariable(t reflect.Type, name string) error {
	item := "0"
	for word := range strings.SplitSeq(name, "_") {
		if _, err := strconv.Atoi(word); err == nil {
			item = word
			break
		}
	}
	var known []string
	for _, key := range keysOf(t, "") {
		known = append(known, variableFor(key, item))
	}
	advice := "unset it, or give it a name that does not start with " + envPrefix
	if nearest := typed.Nearest(name, known); nearest != "" {
		advice = "did you mean " + nearest + "?"
	}
	return place{source: name}.errorf("this variable names no key of the configuration: %s", advice)
}

// variableFor names the variable that sets a key, for the given item of any list.
func variableFor(key, item string) string {
	return envPrefix + strings.ToUpper(strings.NewReplacer(".", "_", "[]", "_"+item).Replace(key))
}

// keysOf lists the keys under t that take values, such as "peers[].ae_title".
func keysOf(t reflect.Type, path string) (keys []string) {
	switch {
	case t.Kind() == reflect.Pointer:
		return keysOf(t.Elem(), path)
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Struct:
		return keysOf(t.Elem(), path+"[]")
	case t.Kind() != reflect.Struct || isScalar(t):
		return []string{path}
	}
	for _, f := range fieldsOf(t) {
		keys = append(keys, keysOf(f.typ, join(path, f.key))...)
	}
	return keys
}
