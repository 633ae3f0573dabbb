package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"carepacs/adapters/textfile"
	"carepacs/configs"
	"carepacs/core/calibration"
	"carepacs/core/profile"
)

// loadProfile returns a built-in profile, or the one in a file.
func loadProfile(nameOrFile string) (profile.Profile, error) {
	return configs.LoadProfile(nameOrFile, textfile.Read)
}

// Where the Debian package and the container keep the service.
const (
	packageConfigFile = "/etc/carepacs/carepacs.yaml"
	packageDataDir    = "/var/lib/carepacs"
)

// chooseConfig returns the configuration file to read. If none is given, and
// the service on this data folder has its storage named in its configuration
// file, it returns that file.
func (s *service) chooseConfig(given string) (string, error) {
	if given != "" {
		return filepath.Abs(given)
	}
	file := s.served.ConfigFile
	switch {
	case s.served.Version == 0 && s.dataDir == packageDataDir:
		file = packageConfigFile
	case s.served.Database == "" && s.served.Bucket == "":
		return "", nil
	}
	if _, err := os.Stat(file); err != nil {
		return "", nil // the storage is checked against the data folder later
	}
	s.note("--config is not given, so the service's own is used: %s", file)
	return file, nil
}

// loadConfig reads the configuration file, if there is one, and the environment.
func (s *service) loadConfig() (configs.Config, error) {
	environ, err := s.environment()
	if err != nil {
		return configs.Config{}, err
	}
	return configs.Load(s.configFile, environ, textfile.Read)
}

// environment returns this process's variables, plus any that are set only in
// the file "environment" beside the configuration. systemd gives the service
// that file's variables, and a command must see the same ones.
func (s *service) environment() ([]string, error) {
	path := filepath.Join(filepath.Dir(s.configFile), "environment")
	if info, err := os.Stat(path); s.configFile == "" || err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return os.Environ(), nil
	}
	if syscall.Access(path, readPermission) != nil {
		if os.Getenv("INVOCATION_ID") == "" { // under systemd, the variables are set already
			s.note("%s cannot be read by this user, so its settings are not used: give it the group carepacs and the mode 0640", path)
		}
		return os.Environ(), nil
	}
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	variables, err := configs.ParseEnvironmentFile(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var settings []string
	for name, value := range variables {
		switch _, set := os.LookupEnv(name); {
		case set:
		case strings.HasPrefix(name, "CAREPACS_"):
			settings = append(settings, name+"="+value)
		case strings.HasPrefix(name, "PG"), strings.HasPrefix(name, "SSL_CERT_"), strings.HasSuffix(strings.ToUpper(name), "_PROXY"):
			err = errors.Join(err, os.Setenv(name, value)) // libraries read these for themselves
		}
	}
	return append(os.Environ(), settings...), err
}

// readPermission is R_OK of access(2).
const readPermission = 4

// maxCalibrationBytes is room for some 200,000 cases.
const maxCalibrationBytes = 64 << 20

// loadCalibration reads a calibration file byte for byte, since its hash
// identifies it. It returns nil for an empty path.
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
