package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/spf13/cobra"

	"carepacs/adapters/credential"
	"carepacs/adapters/stored"
	"carepacs/configs"
	"carepacs/core/lifecycle"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/storage/blob"
	"carepacs/storage/cluster"
	"carepacs/storage/postgres"
)

// serviceFlags say which service a command is about.
type serviceFlags struct{ config, data string }

func (f *serviceFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.config, "config", "", "the configuration `FILE`")
	cmd.Flags().StringVar(&f.data, "data", "", "the data folder `DIR`: received files, and the private database")
	_ = cmd.MarkFlagRequired("data") // fails only for a flag that is not there
	_ = cmd.MarkFlagDirname("data")
}

// service is the storage that `serve` and the commands beside it share.
type service struct {
	config configs.Config
	// configFile is absolute, or empty where only the environment is read.
	configFile string
	dataDir    string
	// served is the zero value until the data folder has been served.
	served served
	stderr io.Writer
	log    *slog.Logger

	database *pgxpool.Config
	store    *postgres.Store
	blobs    blob.Store
	files    *stored.Files
	// observer counts the pipeline's work. Set it before openPipeline, which sets the rest.
	observer record.Observer
	network  *network
	workers  *stored.Workers
	pipeline *pipeline.Pipeline

	closers []func()
}

// open opens a service's storage, whether or not it is being served. A mistyped
// data folder is an error, and not a service without results.
func (f *serviceFlags) open(cmd *cobra.Command) (*service, error) {
	// These would put files where the service does not look, or miss those that it has.
	changesFiles := cmd.Name() == "erase" || cmd.Name() == "pull"
	return f.openWith(cmd, (*service).requireServedStorage, (*service).requireData, (*service).findDatabase, (*service).openStorage,
		func(s *service, ctx context.Context) error { return s.checkFilesAreHere(ctx, changesFiles) })
}

// create is open for a command that may be the first on its data folder.
func (f *serviceFlags) create(cmd *cobra.Command) (*service, error) {
	return f.openWith(cmd, (*service).requireServedStorage, (*service).findDatabase, (*service).openStorage)
}

func (f *serviceFlags) openWith(cmd *cobra.Command, steps ...func(*service, context.Context) error) (s *service, err error) {
	s = &service{observer: record.Unobserved{}, stderr: cmd.ErrOrStderr(), log: slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))}
	if s.dataDir, err = filepath.Abs(f.data); err != nil {
		return nil, err
	}
	if s.served, err = readServed(s.dataDir); err != nil {
		return nil, err
	}
	if s.configFile, err = s.chooseConfig(f.config); err != nil {
		return nil, err
	}
	if s.config, err = s.loadConfig(); err != nil {
		return nil, err
	}
	for _, step := range steps {
		if err := step(s, cmd.Context()); err != nil {
			s.Close()
			return nil, err
		}
	}
	return s, nil
}

// note prints a message for the user that is not part of the command's output.
func (s *service) note(format string, args ...any) {
	fmt.Fprintf(s.stderr, "carepacs: note: "+format+"\n", args...)
}

// Close closes what was opened, last first.
func (s *service) Close() {
	for _, closer := range slices.Backward(s.closers) {
		closer()
	}
}

func (s *service) clusterDir() string { return filepath.Join(s.dataDir, "postgres") }

func (s *service) requireData(context.Context) error {
	if s.config.Database.URL == "" && !cluster.Exists(s.clusterDir()) {
		return fmt.Errorf("%s holds no carepacs database: check --data, or run `carepacs serve` on it first", s.dataDir)
	}
	return nil
}

func (s *service) findDatabase(ctx context.Context) (err error) {
	if err := os.MkdirAll(s.dataDir, 0o700); err != nil {
		return fmt.Errorf("data folder: %w", err)
	}
	url := s.config.Database.URL
	if url == "" {
		err = s.openCluster(ctx)
	} else if s.database, err = pgxpool.ParseConfig(url); err != nil {
		err = fmt.Errorf("database.url: %w", err)
	}
	if err == nil && !strings.Contains(url, "pool_max_conns") {
		s.database.MaxConns = int32(s.config.Service.Workers) + 16
	}
	return err
}

func (s *service) openCluster(ctx context.Context) error {
	if !cluster.Exists(s.clusterDir()) {
		s.note("making a new, empty private database in %s, since database.url is not set", s.clusterDir())
	}
	private, err := cluster.Open(ctx, s.clusterDir())
	if err != nil {
		return err
	}
	s.closers = append(s.closers, func() {
		if err := private.Close(); err != nil {
			s.log.Error("the private Postgres did not stop", "error", err)
		}
	})
	s.database, err = private.Config()
	return err
}

func (s *service) openStorage(ctx context.Context) (err error) {
	if s.store, err = postgres.Open(ctx, s.database); err != nil {
		return err
	}
	s.closers = append(s.closers, s.store.Close)
	if checked, err := (lifecycle.Service{Store: s.store}).CheckInherited(ctx); err != nil {
		return err
	} else if checked > 0 {
		s.log.Info("checked the doubtful cases of an earlier release; any without one safe answer are now in review", "checked", checked)
	}
	return s.openBlobs(ctx)
}

func (s *service) openBlobs(ctx context.Context) (err error) {
	if bucket := s.config.Blobs.S3; bucket.URL != "" {
		s.blobs, err = openBucket(ctx, bucket, filepath.Join(s.dataDir, "spool"))
	} else {
		s.blobs, err = blob.OpenDisk(filepath.Join(s.dataDir, "blobs"))
	}
	s.files = &stored.Files{Blobs: s.blobs}
	return err
}

func openBucket(ctx context.Context, b configs.S3, spool string) (*blob.S3, error) {
	secure, err := credential.TLS{CA: string(b.TLSCA)}.Client("")
	if err != nil {
		return nil, fmt.Errorf("blobs.s3.tls_ca: %w", err)
	}
	return blob.OpenS3(ctx, blob.S3Options{
		URL: b.URL, Bucket: b.Bucket, Region: b.Region, Prefix: b.Prefix, RootCAs: secure.RootCAs,
		AccessKey: b.AccessKey, SecretKey: b.SecretKey, SessionToken: b.SessionToken, CredentialsFile: string(b.CredentialsFile),
	}, spool)
}

// shellActor names whoever runs a command, in the audit chain.
func shellActor() string {
	name := strconv.Itoa(os.Getuid())
	if account, err := user.Current(); err == nil {
		name = account.Username
	}
	if asker := os.Getenv("SUDO_USER"); asker != "" {
		name += " (sudo by " + asker + ")"
	}
	return "shell:" + name
}
