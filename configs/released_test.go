package configs

import (
	"reflect"
	"testing"

	"carepacs/core/profile"
	"carepacs/internal/rig/release"
)

func TestReleasedKeysAndProfilesRemain(t *testing.T) {
	var lines []string
	for kind, names := range map[string][]string{
		"configuration key": keysOf(reflect.TypeFor[Config](), ""),
		"profile key":       keysOf(reflect.TypeFor[profile.Profile](), ""),
		"built-in profile":  ProfileNames(),
	} {
		for _, name := range names {
			lines = append(lines, kind+" "+name)
		}
	}
	release.Keeps(t, "keys", lines)
}
