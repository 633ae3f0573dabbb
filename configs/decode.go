package configs

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"carepacs/core/typed"
)

// A decoder puts YAML into structs by their JSON names, strictly, and remembers
// where each key was set.
type decoder struct {
	// dir is the folder that relative paths start from.
	dir    string
	places map[string]place
}

// A field is one key of a struct.
type field struct {
	key   string
	index []int
	typ   reflect.Type
}

func fieldsOf(t reflect.Type) (fields []field) {
	for _, f := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" && key != "-" {
			fields = append(fields, field{key, f.Index, f.Type})
		}
	}
	return fields
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// decode sets v, whose key is path, from n. An empty value leaves the default.
func (d *decoder) decode(v reflect.Value, n *node, path string) error {
	if n.kind == nullNode {
		return nil
	}
	d.places[path] = n.at
	v = pointee(v)
	switch {
	case isScalar(v.Type()):
		if n.kind != scalarNode {
			return n.at.errorf("%s takes one value: put quotes round text that holds brackets or a colon", path)
		}
		if err := setScalar(v, n.text, d.dir); err != nil {
			return n.at.errorf("%s: %w", path, err)
		}
		return nil
	case v.Kind() == reflect.Slice:
		return d.decodeList(v, n, path)
	case n.kind != mapNode && path == "":
		return n.at.errorf("expected lines of key: value, with a space after the colon")
	case n.kind != mapNode:
		return n.at.errorf("%s takes keys and values: write key: value, with a space after the colon", path)
	case v.Kind() == reflect.Map:
		return d.decodeMap(v, n, path)
	default:
		return d.decodeStruct(v, n, path)
	}
}

// pointee follows a pointer, and allocates its target if it is nil.
func pointee(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Pointer && v.IsNil() {
		v.Set(reflect.New(v.Type().Elem()))
	}
	return reflect.Indirect(v)
}

func (d *decoder) decodeList(v reflect.Value, n *node, path string) error {
	items := n.asList()
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if item.kind == nullNode {
			return item.at.errorf("%s has an empty item: fill it in or remove it", path)
		}
		if i > 0 && v.Index(i).CanFloat() && mayBeDecimalComma(items[i-1], item) {
			return items[i-1].at.errorf("%s: the comma could be a decimal mark or could part two numbers: write decimals with a point, and a space after each comma", path)
		}
		if err := d.decode(v.Index(i), item, fmt.Sprintf("%s[%d]", path, i)); err != nil {
			return err
		}
	}
	return nil
}

// mayBeDecimalComma reports whether two items of a list were typed as in [0,25].
func mayBeDecimalComma(before, after *node) bool {
	return after.glued && !before.quoted && !after.quoted && !strings.Contains(before.text+after.text, ".")
}

func (d *decoder) decodeMap(v reflect.Value, n *node, path string) error {
	v.Set(reflect.MakeMap(v.Type()))
	lines := map[string]int{}
	for _, p := range n.pairs {
		if !p.merged {
			if line, again := lines[p.key]; again {
				return repeatedKey(&p, join(path, p.key), line)
			}
			lines[p.key] = p.at.line
		}
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := setScalar(key, p.key, d.dir); err != nil {
			return p.at.errorf("%s: %w", path, err)
		}
		if p.merged && v.MapIndex(key).IsValid() {
			continue
		}
		if err := d.decode(value, p.value, join(path, p.key)); err != nil {
			return err
		}
		v.SetMapIndex(key, value)
	}
	return nil
}

func (d *decoder) decodeStruct(v reflect.Value, n *node, path string) error {
	fields := fieldsOf(v.Type())
	chosen := make([]*pair, len(fields))
	var unknown error // given last, so that a file's version is read all the same
	for i := range n.pairs {
		p := &n.pairs[i]
		j := slices.IndexFunc(fields, func(f field) bool { return typed.Fold(f.key) == typed.Fold(p.key) })
		switch {
		case j < 0:
			if unknown == nil {
				unknown = unknownKey(p, fields, path)
			}
		case chosen[j] == nil || chosen[j].merged && !p.merged:
			chosen[j] = p
		case !p.merged:
			return repeatedKey(p, join(path, fields[j].key), chosen[j].at.line)
		}
	}
	for j, p := range chosen {
		if p == nil {
			continue
		}
		if err := d.decode(v.FieldByIndex(fields[j].index), p.value, join(path, fields[j].key)); err != nil {
			return err
		}
	}
	return unknown
}

func repeatedKey(p *pair, key string, firstLine int) error {
	return p.at.errorf("%s is already set on line %d: remove one of them", key, firstLine)
}

func unknownKey(p *pair, fields []field, path string) error {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	// Do not show a key that has no value. It is often the tail of a value,
	// perhaps of a password.
	if p.value.kind == nullNode && typed.Nearest(p.key, keys) == "" {
		return p.at.errorf("this is not a key that belongs here: put a space after each colon, and between { } write decimals with a point and quote text that holds a comma")
	}
	for _, f := range fields {
		if f.typ.Kind() != reflect.Struct {
			continue
		}
		if slices.ContainsFunc(fieldsOf(f.typ), func(inner field) bool { return inner.key == p.key }) {
			return p.at.errorf("unknown key %s: indent it under the key that it belongs to, such as %s", join(path, p.key), f.key)
		}
	}
	return p.at.errorf("unknown key %s: %s", typed.Quote(join(path, p.key)), typed.Hint(p.key, keys))
}

// locate prefixes a validation error with the place where its key was set, or
// the nearest key above it. The error must start with the key.
func (d *decoder) locate(err error, source string) error {
	key := err.Error()
	key = key[:strings.IndexAny(key+" ", " :,")]
	for key != "" {
		if at, ok := d.places[key]; ok {
			return at.errorf("%w", err)
		}
		key = key[:max(strings.LastIndexAny(key, ".["), 0)]
	}
	return place{source: source}.errorf("%w", err)
}
