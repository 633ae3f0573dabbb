package main

import (
	"os"

	"carepacs/adapters/textfile"
	"carepacs/configs"
	"carepacs/core/profile"
)

// loadProfile returns a built-in profile, or the one in a file.
func loadProfile(nameOrFile string) (profile.Profile, error) {
	return configs.LoadProfile(nameOrFile, textfile.Read)
}

// loadConfig reads the configuration from a file, if path is not empty, and the environment.
func loadConfig(path string) (configs.Config, error) {
	return configs.Load(path, os.Environ(), textfile.Read)
}
