package lifecycle_test

import (
	"context"
	"encoding/json"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/record"
)

// ris is a peer that is reached as a channel of its own.
type ris struct{ *peer }

func (ris) Name() string { return "ris" }

func (ris) Takes(kind record.DocumentKind) bool { return kind != record.Flag && kind != record.Summary }

func (ris) Encode(m outbound.Message) ([]byte, error) {
	return json.Marshal(document{Form: "message", Report: m.Report})
}

func (r ris) Send(ctx context.Context, content []byte) error {
	if r.mood == "down" {
		return outbound.ErrUnreached
	}
	return r.Store(ctx, content)
}

func TestTheRulesHoldWithARISAndAnyChangeOfRelease(t *testing.T) {
	t.Parallel()
	h := newHospital(t)
	third := ris{new(peer)}
	h.peers["ris"] = third.peer
	releases := []outbound.Release{outbound.All, outbound.All, outbound.Signed, outbound.Shadow}
	pipelines := map[outbound.Release]map[configuration]*pipeline.Pipeline{}
	for _, release := range releases[1:] {
		pipelines[release] = map[configuration]*pipeline.Pipeline{}
		for c, options := range h.options {
			options.Channels, options.Models = []outbound.Channel{third}, slices.Clone(options.Models)
			for i := range options.Models {
				options.Models[i].Release = release
			}
			pipelines[release][c] = must(pipeline.New(t.Context(), options))
		}
	}

	rapid.Check(t, func(rt *rapid.T) {
		release := outbound.All
		h.pipelines = pipelines[release]
		m := newMachine(t.Context(), h, rt)
		for _, p := range h.peers {
			p.onStore = func(d document) {
				m.checkOnTheWire(p, d)
				m.checkRelease(release, p, d)
			}
		}
		change := func() { release = pick(m, "release", releases...); h.pipelines = pipelines[release] }
		m.run(map[string]func(){
			"release": change, "release 2": change, "release 3": change,
			"the RIS's mood": func() { third.mood = pick(m, "mood", "", "", "down", "refusing", "silent") },
		})
	})
}

// checkRelease sees each document as it reaches a peer.
func (m *machine) checkRelease(release outbound.Release, p *peer, d document) {
	r := d.Report
	switch {
	case r.Retraction == "" && (release == outbound.Shadow || release == outbound.Signed && r.Verification == nil):
		m.t.Fatalf("a %s, %s, has left under the release %s", d.Form, d.says(), release)
	case r.Retraction != "" && d.Form == "message" && !slices.ContainsFunc(p.held, func(held document) bool {
		return held.Report.Instance.SeriesUID == r.Instance.SeriesUID
	}):
		m.t.Fatal("the RIS has been sent the withdrawal of a result that it never had")
	}
}
