package main

import (
	"context"
	"net/http"

	"carepacs/adapters/password"
	"carepacs/core/access"
	"carepacs/core/review"
	"carepacs/internal/version"
	"carepacs/web"
)

func (s *service) access() *access.Service {
	return access.New(s.store, password.NewHasher(), s.config.Auth.IdleTimeout, s.config.Auth.SessionLifetime)
}

// newWebHandler serves the pages and the API, for a service whose pipeline is
// open. Work that it does in the background ends with ctx.
func newWebHandler(_ context.Context, s *service, extensions ...web.Extension) (http.Handler, error) {
	options := web.Options{
		Reviews:  &review.Service{Store: s.store, Publisher: s.pipeline, Summer: s.workers, Organization: s.config.Review.Organization},
		Pipeline: s.pipeline, ViewerLink: review.LinkPattern(s.config.Review.ViewerURL),
		Store: s.store, Access: s.access(), Ready: s.store.Ping, Extensions: extensions,
		STOW: s.network.stowHandler(s.pipeline, web.Sender), Upload: s.network.uploadHandler(s.pipeline, web.Sender, s.dataDir),
		PublicURL: s.config.HTTP.PublicURL, Version: version.String(), Log: s.log,
	}
	if archives := s.network.archives; len(archives) > 0 {
		options.Studies = archives
	}
	return web.New(options)
}
