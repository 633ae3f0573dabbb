package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path"
	"path/filepath"
	"strconv"

	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/adapters/atomicfile"
	"carepacs/storage/cluster"
	"carepacs/storage/postgres"
)

const (
	servedFile    = "served.json"
	servedVersion = 1
)

// served is what a data folder remembers of the storage that it was last served
// with, so that no command works on other storage by mistake. It holds no secret.
type served struct {
	Version    int    `json:"version"`
	ConfigFile string `json:"config_file"`
	// Database is HOST:PORT/NAME, or empty for the private cluster.
	Database string `json:"database"`
	// Fingerprint identifies that database even if its address changes.
	Fingerprint string `json:"fingerprint"`
	// Bucket is its name and prefix, or empty for the data folder.
	Bucket string `json:"bucket"`
}

func (v served) databaseName() string {
	if v.Database == "" {
		return "its private database"
	}
	return "the database " + v.Database
}

func (v served) filesName() string {
	if v.Bucket == "" {
		return "the data folder"
	}
	return "the bucket " + v.Bucket
}

func readServed(dataDir string) (v served, err error) {
	file := filepath.Join(dataDir, servedFile)
	text, err := os.ReadFile(file)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return v, nil
	case err != nil:
		return v, fmt.Errorf("data folder: %w", err)
	case json.Unmarshal(text, &v) != nil || v.Version < 1:
		return v, fmt.Errorf("%s is damaged: remove it, and `carepacs serve` will write it again", file)
	case v.Version > servedVersion:
		return v, fmt.Errorf("%s is of version %d, and this carepacs knows only up to %d: upgrade carepacs", file, v.Version, servedVersion)
	}
	return v, nil
}

// configuredStorage describes the storage that this command's settings name. The
// database's settings are nil for the private cluster.
func (s *service) configuredStorage() (v served, database *pgxpool.Config, err error) {
	v = served{Version: servedVersion, ConfigFile: s.configFile}
	if b := s.config.Blobs.S3; b.URL != "" {
		v.Bucket = path.Join(b.Bucket, b.Prefix)
	}
	if s.config.Database.URL == "" {
		return v, nil, nil
	}
	if database, err = pgxpool.ParseConfig(s.config.Database.URL); err != nil {
		return v, nil, fmt.Errorf("database.url: %w", err)
	}
	c := database.ConnConfig
	v.Database = net.JoinHostPort(c.Host, strconv.Itoa(int(c.Port))) + "/" + cmp.Or(c.Database, c.User)
	return v, database, nil
}

// requireServedStorage refuses settings that name other storage than the service's.
func (s *service) requireServedStorage(ctx context.Context) error {
	now, database, err := s.configuredStorage()
	if err != nil {
		return err
	}
	if s.served.Version == 0 {
		return s.checkUnrecordedFolder()
	}
	const cure = "give the service's --config and environment; if its storage has moved, run `carepacs serve` with the new settings first"
	if now.Bucket != s.served.Bucket {
		return fmt.Errorf("%s was served with its files in %s, but these settings name %s: %s", s.dataDir, s.served.filesName(), now.filesName(), cure)
	}
	if now.Database == s.served.Database {
		return nil
	}
	if database != nil {
		if now.Fingerprint, err = postgres.Fingerprint(ctx, database); err != nil {
			return err
		}
		if now.Fingerprint == s.served.Fingerprint {
			s.note("%s was served with %s; working on %s, which is the same one or a copy", s.dataDir, s.served.databaseName(), now.databaseName())
			return nil
		}
	}
	return fmt.Errorf("%s was served with %s, but these settings name %s: %s", s.dataDir, s.served.databaseName(), now.databaseName(), cure)
}

// checkUnrecordedFolder guards a data folder that an earlier release served. With
// a place for files and no private cluster, it belongs to a database elsewhere.
func (s *service) checkUnrecordedFolder() error {
	if s.config.Database.URL != "" || cluster.Exists(s.clusterDir()) {
		return nil
	}
	for _, name := range []string{"blobs/v1", "blobs/v2", "spool"} {
		if _, err := os.Stat(filepath.Join(s.dataDir, name)); err == nil {
			return fmt.Errorf("%s has been used with a database elsewhere, but database.url is not set: give the service's --config and environment", s.dataDir)
		}
	}
	return nil
}

// allowMovedStorage is for serve and restore, which may be given new storage on
// purpose. Settings that are missing altogether are taken for a mistake.
func (s *service) allowMovedStorage(context.Context) error {
	now, _, err := s.configuredStorage()
	if err != nil || s.served.Version == 0 {
		return err
	}
	for _, part := range []struct{ key, was, is, wasName, isName string }{
		{"database.url", s.served.Database, now.Database, s.served.databaseName(), now.databaseName()},
		{"blobs.s3", s.served.Bucket, now.Bucket, s.served.filesName(), now.filesName()},
	} {
		if part.was != "" && part.is == "" {
			return fmt.Errorf("%s was served with %s, but %s is not set: give the service's --config and environment, or remove %s to do without it",
				s.dataDir, part.wasName, part.key, filepath.Join(s.dataDir, servedFile))
		} else if part.was != part.is {
			s.note("%s was served with %s, and from now on belongs to %s", s.dataDir, part.wasName, part.isName)
		}
	}
	return nil
}

// rememberStorage records this command's storage as the service's.
func (s *service) rememberStorage(ctx context.Context) error {
	now, _, err := s.configuredStorage()
	if err == nil {
		now.Fingerprint, err = postgres.Fingerprint(ctx, s.database)
	}
	if err != nil || now == s.served {
		return err
	}
	// The folder's own mode keeps others out. Under sudo, the service's user must still be able to read it.
	file := filepath.Join(s.dataDir, servedFile)
	if err := atomicfile.Write(file, 0o644, func(w io.Writer) error { return json.NewEncoder(w).Encode(now) }); err != nil {
		return err
	}
	return os.Chmod(file, 0o644)
}

// checkFilesAreHere notices a mistyped --data, or a bucket that is left out, beside
// the right database: none of the newest files that it lists is then to be found.
func (s *service) checkFilesAreHere(ctx context.Context, required bool) error {
	if s.served.Version != 0 {
		return nil
	}
	hashes, err := s.store.NewestBlobs(ctx)
	if err != nil || len(hashes) == 0 {
		return err
	}
	for _, hash := range hashes {
		if there, err := s.blobs.Has(ctx, hash); there || err != nil {
			return nil // a store that fails does so again for a command that needs it
		}
	}
	missing := fmt.Errorf("%s has not been served, and the files that the database lists are not to be found: check --data and blobs.s3", s.dataDir)
	if required {
		return missing
	}
	s.note("%v", missing)
	return nil
}
