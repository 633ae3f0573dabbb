package main

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"carepacs/adapters/credential"
	"carepacs/adapters/httpserver"
	"carepacs/adapters/metrics"
	"carepacs/internal/version"
	"carepacs/storage/queue"
)

func newServeCommand() *cobra.Command {
	var where serviceFlags
	cmd := &cobra.Command{
		Use:   "serve --config FILE --data DIR",
		Short: "Run the DICOM node, the workers and the review pages",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := where.openWith(cmd, (*service).allowMovedStorage, (*service).findDatabase, (*service).openStorage)
			if err == nil {
				defer s.Close()
				err = s.serve(cmd.Context())
			}
			if errors.Is(err, context.Canceled) { // stopped while it was starting
				return nil
			}
			return err
		},
	}
	where.add(cmd)
	return cmd
}

// intakeRoutes are the paths to which files are posted.
func intakeRoutes() []string {
	return []string{"/dicom-web/studies", "/dicom-web/studies/", "/api/v1/cases", "/upload"}
}

// serve runs until ctx ends. It opens the DICOM port before the HTTP one, so
// that /readyz is never ahead of it.
func (s *service) serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	counted := metrics.New()
	s.observer = counted
	if err := s.openPipeline(ctx); err != nil {
		return err
	}
	s.pipeline.WarnOfFaults()
	pages, err := newWebHandler(ctx, s, s.oversight(counted))
	if err != nil {
		return err
	}

	dicomListener, err := s.network.listen()
	if err != nil {
		return err
	}
	defer dicomListener.Close()
	secure, err := credential.TLS{Certificate: string(s.config.HTTP.TLSCertificate), Key: string(s.config.HTTP.TLSKey)}.Server()
	if err != nil {
		return fmt.Errorf("http: %w", err)
	}
	httpListener, err := net.Listen("tcp", s.config.HTTP.Listen)
	if err != nil {
		return fmt.Errorf("%w; end what uses the port, or change http.listen", err)
	}

	if err := s.rememberStorage(ctx); err != nil {
		return errors.Join(err, httpListener.Close())
	}

	jobs := queue.Options{Work: s.pipeline.Work, Workers: s.config.Service.Workers, Logger: s.log}
	jobs.Peers = append(s.network.receivers(), webhookName(s.config))
	group.Go(func() error { return queue.Run(ctx, s.store, jobs) })
	group.Go(func() error { return s.network.serve(ctx, dicomListener, s.pipeline, s.store) })
	group.Go(func() error {
		return httpserver.Serve(ctx, httpListener, secure, httpserver.LogRefusals(pages, s.log, intakeRoutes()...), s.log)
	})
	if period := s.config.Blobs.Retention; period > 0 {
		group.Go(func() error { s.pipeline.Retain(ctx, period); return nil })
	}
	s.log.Info("serving", "version", version.String(), "ae_title", s.config.DICOM.AETitle,
		"dicom", dicomListener.Addr(), "http", httpListener.Addr(), "models", len(s.config.Models))
	defer s.log.Info("stopped")
	return group.Wait()
}
