package main

import (
	"context"
	"fmt"
	"slices"

	"carepacs/adapters/credential"
	"carepacs/adapters/doctor"
	"carepacs/configs"
	"carepacs/core/status"
	"carepacs/storage/blob"
)

// status needs an open pipeline.
func (s *service) status(configuration func() status.Configuration) *status.Service {
	report := &status.Service{
		Store: s.store, Models: s.pipeline.Models(), Quality: s.quality(), SingleSignOn: s.config.Auth.OIDC.Issuer != "",
		Node: func(ctx context.Context) status.Node {
			return status.Node{Storage: s.storageStatus(ctx), Certificates: certificateStatuses(s.config), Configuration: configuration()}
		},
	}
	for _, p := range s.config.Peers {
		report.Peers = append(report.Peers, status.Peer{Name: p.Name, Receives: p.Reports, PollSeconds: p.PollInterval.Seconds()})
	}
	for _, channel := range s.network.channels {
		// The RIS may also be listed as a peer that only sends.
		report.Peers = slices.DeleteFunc(report.Peers, func(p status.Peer) bool { return p.Name == channel.Name() })
		report.Peers = append(report.Peers, status.Peer{Name: channel.Name(), Receives: true})
	}
	return report
}

func (s *service) storageStatus(ctx context.Context) status.Storage {
	place, _, _ := s.configuredStorage() // the service has started with these settings
	storage := status.Storage{Database: place.databaseName(), Files: place.filesName()}
	if place.Database == "" {
		storage.Database = "the private database"
	}
	if err := s.store.CheckWritable(ctx); err != nil {
		storage.DatabaseError = err.Error()
	}
	if checker, ok := s.blobs.(blob.Checker); ok {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), blobCheckTTL)
		defer cancel()
		if err := checker.CheckWritable(ctx); err != nil {
			storage.FilesError = err.Error()
		}
	}
	if free, err := doctor.FreeBytes(s.dataDir); err == nil {
		storage.DiskFreeBytes = &free
	}
	return storage
}

// ownCertificate is one that this node shows, under its key in the configuration.
type ownCertificate struct {
	key   string
	files credential.TLS
}

func ownCertificates(c configs.Config) (all []ownCertificate) {
	add := func(name string, certificate, key, authority configs.Path) {
		if certificate != "" {
			all = append(all, ownCertificate{name + ".tls_certificate", credential.TLS{Certificate: string(certificate), Key: string(key), CA: string(authority)}})
		}
	}
	add("dicom", c.DICOM.TLSCertificate, c.DICOM.TLSKey, c.DICOM.TLSClientCA)
	add("http", c.HTTP.TLSCertificate, c.HTTP.TLSKey, "")
	for i, p := range c.Peers {
		add(fmt.Sprintf("peers[%d]", i), p.TLSCertificate, p.TLSKey, "")
	}
	add("ris", c.RIS.TLSCertificate, c.RIS.TLSKey, "")
	return all
}

func certificateStatuses(c configs.Config) []status.Certificate {
	statuses := []status.Certificate{}
	for _, own := range ownCertificates(c) {
		if pair, err := own.files.Pair(); err != nil {
			statuses = append(statuses, status.Certificate{Key: own.key, Error: err.Error()})
		} else {
			statuses = append(statuses, status.Certificate{Key: own.key, ExpiresAt: &pair.Leaf.NotAfter})
		}
	}
	return statuses
}
