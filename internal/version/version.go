// Package version names the build.
package version

import "runtime/debug"

// Number is the release's version.
const Number = "0.2.0"

// commit is set by the Makefile through -ldflags.
var commit string

// String returns the version with its commit, such as "0.2.0+1a2b3c4d5e6f", and
// with ".modified" after that where the checkout had changes.
func String() string {
	revision := commit
	if info, ok := debug.ReadBuildInfo(); ok && revision == "" {
		revision = stamped(info.Settings)
	}
	if revision == "" {
		return Number
	}
	return Number + "+" + revision
}

// stamped returns the commit that the go command recorded, as in `go install`.
func stamped(settings []debug.BuildSetting) string {
	revision, suffix := "", ""
	for _, setting := range settings {
		switch {
		case setting.Key == "vcs.revision":
			revision = setting.Value[:min(12, len(setting.Value))]
		case setting.Key == "vcs.modified" && setting.Value == "true":
			suffix = ".modified"
		}
	}
	if revision == "" {
		return ""
	}
	return revision + suffix
}
