package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"carepacs/adapters/credential"
	"carepacs/adapters/httpserver"
	"carepacs/internal/version"
	"carepacs/storage/queue"
)

func newServeCommand() *cobra.Command {
	var where serviceFlags
	cmd := &cobra.Command{
		Use:   "serve --config FILE --data DIR",
		Short: "Run the DICOM node, the workers and the review pages",
		Long: `Run the DICOM node, the workers and the review pages. SIGHUP reloads the configuration,
its profiles and its calibrations without a break. SIGTERM stops the service.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// From here on SIGHUP asks for a reload, and no longer ends the process.
			reloads := make(chan os.Signal, 1)
			signal.Notify(reloads, syscall.SIGHUP)
			defer signal.Stop(reloads)
			s, err := where.openWith(cmd, (*service).allowMovedStorage, (*service).findDatabase, (*service).openStorage)
			if err == nil {
				defer s.Close()
				err = s.serve(cmd.Context(), reloads)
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
func (s *service) serve(ctx context.Context, reloads <-chan os.Signal) error {
	group, ctx := errgroup.WithContext(ctx)
	node, err := newNode(ctx, s)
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

	jobs := queue.Options{Work: node.work, Workers: s.config.Service.Workers, Peers: node.current.Load().queueNames(), MorePeers: node.receivers, Logger: s.log}
	group.Go(func() error { return queue.Run(ctx, s.store, jobs) })
	group.Go(func() error { return s.network.dicomServer(node, node.callers).Serve(ctx, dicomListener) })
	group.Go(func() error {
		return httpserver.Serve(ctx, httpListener, secure, httpserver.LogRefusals(node, s.log, intakeRoutes()...), s.log)
	})
	group.Go(func() error { node.run(ctx, reloads); return nil })
	s.log.Info("serving", "version", version.String(), "ae_title", s.config.DICOM.AETitle,
		"dicom", dicomListener.Addr(), "http", httpListener.Addr(), "models", len(s.config.Models))
	defer s.log.Info("stopped")
	return group.Wait()
}
