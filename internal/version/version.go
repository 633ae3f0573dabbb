// Package version names the build.
package version

import "runtime/debug"

// Number is the release's version.
const Number = "0.1.0"

// commit is set by the Makefile through -ldflags.
var commit string

// String returns the version with its commit, such as "0.1.0+1a2b3c4d5e6f".
func String() string {
	revision := commit
	if info, ok := debug.ReadBuildInfo(); ok && revision == "" {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				revision = setting.Value[:min(12, len(setting.Value))]
			}
		}
	}
	if revision == "" {
		return Number
	}
	return Number + "+" + revision
}
