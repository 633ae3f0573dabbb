package configs

import (
	"reflect"
	"slices"
	"strings"
)

// fixedAtStart lists the keys and sections that a running service cannot change.
func fixedAtStart() []string {
	return []string{
		"dicom", "http.listen", "http.tls_certificate", "http.tls_key", "database", "blobs.s3",
		"service.workers", "service.worker_memory_mb", "service.read_timeout",
	}
}

// Reloaded returns the configuration that a service running with c can switch
// to. That is next, except that keys which are fixed at the start keep their
// values from c. It also lists the keys that change, and those that need a
// restart. A list, such as peers, counts as one key.
func (c *Config) Reloaded(next Config) (usable Config, changed, needRestart []string) {
	var compare func(key string, was, is reflect.Value)
	compare = func(key string, was, is reflect.Value) {
		switch {
		case was.Kind() == reflect.Struct:
			for i := range was.NumField() {
				compare(strings.TrimPrefix(key+"."+was.Type().Field(i).Tag.Get("json"), "."), was.Field(i), is.Field(i))
			}
		case reflect.DeepEqual(was.Interface(), is.Interface()):
		case slices.ContainsFunc(fixedAtStart(), func(fixed string) bool { return strings.HasPrefix(key+".", fixed+".") }):
			needRestart = append(needRestart, key)
			is.Set(was)
		default:
			changed = append(changed, key)
		}
	}
	compare("", reflect.ValueOf(c).Elem(), reflect.ValueOf(&next).Elem())
	return next, changed, needRestart
}
