package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"carepacs/adapters/credential"
	"carepacs/adapters/password"
	"carepacs/adapters/scratch"
	"carepacs/adapters/sso"
	"carepacs/core/access"
	"carepacs/core/measuring"
	"carepacs/core/review"
	"carepacs/core/viewer"
	"carepacs/internal/version"
	"carepacs/web"
)

func (s *service) access() *access.Service {
	return access.New(s.store, password.NewHasher(), s.config.Auth.IdleTimeout, s.config.Auth.SessionLifetime)
}

// newWebHandler serves the pages and the API, for a service whose pipeline is
// open. Work that it does in the background ends with ctx.
func newWebHandler(ctx context.Context, s *service, oversight web.Oversight) (http.Handler, error) {
	config := s.config
	sealKey, err := s.store.SealKey(ctx)
	if err != nil {
		return nil, err
	}
	options := web.Options{
		Store: s.store, Access: s.access(), Pipeline: s.pipeline, Ready: s.readiness(), Oversight: oversight, SealKey: sealKey,
		Reviews: &review.Service{Store: s.store, Publisher: s.pipeline, Summer: s.workers, Organization: config.Review.Organization},
		STOW:    s.network.stowHandler(s.pipeline, web.Sender), Upload: s.network.uploadHandler(s.pipeline, web.Sender, s.dataDir),
		PublicURL: config.HTTP.PublicURL, ViewerLink: review.LinkPattern(config.Review.ViewerURL), Version: version.String(), Log: s.log,
	}
	viewing := viewer.Options{
		Store: s.store, Files: s.files, CacheBytes: config.Review.ImageCacheMB << 20,
		NewScratch: func() (viewer.Scratch, error) { return scratch.File(s.dataDir) },
	}
	if archives := s.network.archives; len(archives) > 0 {
		options.Studies, viewing.Images = archives, s.sourceImages()
	}
	options.Viewer = viewer.New(ctx, viewing)
	options.Measuring = &measuring.Service{Store: s.store, Viewer: options.Viewer, Slices: config.Review.ExpertSlices}
	options.Files = &measuring.Files{Store: s.store, Blobs: s.blobs, Reader: s.workers, Open: s.files.Bytes, MaxFileBytes: config.Service.MaxFileMB << 20}
	if config.Auth.OIDC.Issuer != "" {
		if options.SingleSignOn, err = s.singleSignOn(); err != nil {
			return nil, err
		}
	}
	return web.New(options)
}

func (s *service) singleSignOn() (*sso.Provider, error) {
	o := s.config.Auth.OIDC
	transport, err := credential.TLS{CA: string(o.TLSCA)}.Transport()
	if err != nil {
		return nil, fmt.Errorf("auth.oidc.tls_ca: %w", err)
	}
	return &sso.Provider{
		Issuer: o.Issuer, ClientID: o.ClientID, ClientSecret: o.ClientSecret, Scopes: o.Scopes, Transport: transport,
		ReturnURL: strings.TrimRight(s.config.HTTP.PublicURL, "/") + web.ReturnPath, NameClaim: o.NameClaim, GroupsClaim: o.GroupsClaim,
		Groups: map[access.Role][]string{
			access.Reviewer: o.Roles.Reviewer, access.Auditor: o.Roles.Auditor, access.Submitter: o.Roles.Submitter, access.Admin: o.Roles.Admin,
		},
	}, nil
}
