package pipeline

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"carepacs/core/outbound"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

// WebhookName is the name of the channel that Options.Announce becomes.
const WebhookName = "webhook"

// A route is a group of channels whose documents are numbered, replaced and withdrawn together.
// All archives share one route, and every other channel has its own.
type route struct {
	// name is empty for the archives.
	name  string
	forms []form
}

// A form is a group of channels that receive the same encoded document.
type form struct {
	// class is an SR's SOP class, or else the channel's name.
	class    string
	encoder  outbound.Channel
	channels []outbound.Channel
}

// series returns where the route keeps the documents of a case that is filed in a pair of series.
func (r route) series(filedIn record.Series) record.Series {
	if r.name == "" {
		return filedIn
	}
	uid := study.DeriveUID(filedIn.Reports, "channel", r.name)
	return record.Series{Reports: uid, Pictures: uid}
}

func (r route) takes(kind record.DocumentKind) bool { return r.forms[0].encoder.Takes(kind) }

// connect sets the pipeline's channels and routes.
func (p *Pipeline) connect() error {
	var archives route
	var all []outbound.Channel
	for _, peer := range p.with.Peers {
		channel := archiveChannel{peer, p.with.Encode}
		i := slices.IndexFunc(archives.forms, func(f form) bool { return f.class == peer.ClassUID })
		if i < 0 { // one UID cannot have two classes
			i, archives.forms = len(archives.forms), append(archives.forms, form{class: peer.ClassUID, encoder: channel})
		}
		archives.forms[i].channels, all = append(archives.forms[i].channels, channel), append(all, channel)
	}
	if len(all) == 0 {
		archives.forms = []form{{class: p.with.DefaultClassUID, encoder: archiveChannel{encode: p.with.Encode}}}
	}
	p.routes = []route{archives}

	others := slices.Clone(p.with.Channels)
	if p.with.Announce != nil {
		others = append(others, announcer(p.with.Announce))
	}
	for _, channel := range others {
		p.routes = append(p.routes, route{channel.Name(), []form{{channel.Name(), channel, []outbound.Channel{channel}}}})
	}
	p.channels = map[string]outbound.Channel{}
	for _, channel := range append(all, others...) {
		if _, taken := p.channels[channel.Name()]; taken {
			return fmt.Errorf("two receivers of reports are called %q: give the peer another name", channel.Name())
		}
		p.channels[channel.Name()] = channel
	}
	return nil
}

// routeOf returns the route that a channel is on.
func (p *Pipeline) routeOf(channel string) route {
	return p.routes[max(0, slices.IndexFunc(p.routes, func(r route) bool { return r.name == channel }))]
}

// archiveChannel sends structured reports to a peer. Their pictures and rejection notes, which
// only archives take, are encoded elsewhere and go the same way.
type archiveChannel struct {
	peer   Peer
	encode func(report.Report) ([]byte, error)
}

func (a archiveChannel) Name() string { return a.peer.Name }

func (archiveChannel) Takes(kind record.DocumentKind) bool { return kind != record.Flag }

func (a archiveChannel) Encode(m outbound.Message) ([]byte, error) { return a.encode(m.Report) }

func (a archiveChannel) Send(ctx context.Context, file []byte) error {
	return a.peer.Storer.Store(ctx, file)
}

// announcer makes a channel of Options.Announce.
type announcer func(context.Context, record.Result) error

func (announcer) Name() string { return WebhookName }

func (announcer) Takes(kind record.DocumentKind) bool { return kind == record.Flag }

func (announcer) Encode(m outbound.Message) ([]byte, error) { return json.Marshal(m.Result) }

func (a announcer) Send(ctx context.Context, content []byte) error {
	var result record.Result
	if err := json.Unmarshal(content, &result); err != nil {
		return fmt.Errorf("a stored flag: %w", err)
	}
	return a(ctx, result)
}
