package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"carepacs/adapters/textfile"
	"carepacs/configs"
	"carepacs/core/calibration"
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

// maxCalibrationBytes is room for some 200,000 cases.
const maxCalibrationBytes = 64 << 20

// loadCalibration reads a calibration file byte for byte, since it is known by
// its hash. It returns nil for an empty path.
func loadCalibration(path string) (c *calibration.Calibration, err error) {
	if path == "" {
		return c, nil
	}
	var text []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		text, err = io.ReadAll(io.LimitReader(file, maxCalibrationBytes+1))
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("%w: give the file that `carepacs calibrate` wrote", pathErr.Err)
	}
	if len(text) > maxCalibrationBytes {
		err = errors.New("it is over 64 MB, and so no calibration: give the file that `carepacs calibrate` wrote")
	}
	if err == nil {
		c, err = calibration.Parse(text)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}
