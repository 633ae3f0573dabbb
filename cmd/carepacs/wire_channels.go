package main

import (
	"cmp"
	"fmt"
	"slices"

	"carepacs/adapters/credential"
	"carepacs/adapters/hl7"
	"carepacs/adapters/webhook"
	"carepacs/configs"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
)

// newChannels returns the configured receivers other than archives. A new kind of
// receiver needs an adapter that is an [outbound.Channel], its keys, and a few lines here.
func newChannels(config configs.Config) (channels []outbound.Channel, err error) {
	if config.RIS.Address != "" {
		ris, err := newRIS(config.RIS)
		if err != nil {
			return nil, err
		}
		channels = append(channels, ris)
	}
	if hook := config.Webhook; hook.URL != "" {
		secret := credential.Secret{Value: hook.Secret, File: string(hook.SecretFile)}
		if _, err := secret.Read(); err != nil {
			return nil, fmt.Errorf("webhook.secret_file: %w", err)
		}
		scheme := "http://"
		if config.HTTP.TLSCertificate != "" {
			scheme = "https://"
		}
		channels = append(channels, &webhook.Sender{
			URL: hook.URL, Secret: secret.Read, PagesURL: cmp.Or(config.HTTP.PublicURL, scheme+config.HTTP.Listen), ChannelName: webhookName(config),
		})
	}
	return channels, nil
}

// webhookName returns a name for the webhook's channel that no peer uses.
func webhookName(config configs.Config) string {
	name := pipeline.WebhookName
	for slices.ContainsFunc(config.Peers, func(p configs.Peer) bool { return p.Name == name }) {
		name += "_"
	}
	return name
}

func newRIS(c configs.RIS) (ris *hl7.RIS, err error) {
	ris = &hl7.RIS{
		ChannelName: configs.RISName, Address: c.Address, Timeout: c.Timeout,
		SendingApplication: c.SendingApplication, SendingFacility: c.SendingFacility,
		ReceivingApplication: c.ReceivingApplication, ReceivingFacility: c.ReceivingFacility,
		DefaultIssuer: c.DefaultIssuer, UnverifiedStatus: c.UnverifiedStatus, FlaggedPriority: c.FlaggedPriority,
	}
	if c.TLS {
		files := credential.TLS{Certificate: string(c.TLSCertificate), Key: string(c.TLSKey), CA: string(c.TLSCA)}
		if ris.TLS, err = files.Client(c.TLSServerName); err != nil {
			return nil, fmt.Errorf("ris: %w", err)
		}
	}
	return ris, nil
}

// receivers lists the names of all peers and channels that are sent documents.
func (n *network) receivers() (names []string) {
	for _, peer := range n.reportPeers {
		names = append(names, peer.Name)
	}
	for _, channel := range n.channels {
		names = append(names, channel.Name())
	}
	return names
}
