package pipeline

import (
	"context"
	"slices"

	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/study"
)

const secondaryCaptureClassUID = "1.2.840.10008.5.1.4.1.1.7"

func wantsSummary(peer Peer) bool { return peer.Summary }

// summarise draws the picture that goes with a structured report. It is a job of
// its own, so that it never holds the report up.
func (p *Pipeline) summarise(ctx context.Context, documentID int64) error {
	source, err := p.store.Document(ctx, documentID)
	if err != nil {
		return err
	}
	c, err := p.store.Case(ctx, source.CaseID)
	if err != nil || !describes(source, c) {
		return err
	}
	s, err := p.recall(ctx, source.ResultID, source.ReviewID)
	if err != nil {
		return err
	}
	if source.Kind == record.Withdrawal {
		s.retraction, s.result.Inputs = "The structured report gives the reason.", nil
	}

	measurer, err := measure.New(s.settings) // so that the picture shows the probabilities that were summed
	if err != nil {
		return err
	}
	picture := source
	picture.Kind = record.Summary
	picture.Instance = study.Instance{
		SeriesUID: seriesUID(c, "SC"), ClassUID: secondaryCaptureClassUID, UID: study.DeriveUID(source.Instance.UID, "summary"),
	}
	picture.Content, err = p.with.Reader.Draw(ctx, s.result.Inputs, s.report(c, picture), measurer.Options())
	if _, lasting := faultOfFile(err); lasting {
		picture.Content, err = p.with.Reader.Draw(ctx, nil, s.report(c, picture), measurer.Options())
	}
	if err != nil {
		return err
	}

	return p.change(ctx, c.ID, func(ctx context.Context, c *record.Case) error {
		made, err := p.store.Documents(ctx, c.ID)
		drawn := slices.ContainsFunc(made, func(d record.Document) bool { return d.Instance == picture.Instance })
		if err != nil || drawn || !describes(source, *c) {
			return err
		}
		_, err = p.send(ctx, picture, wantsSummary)
		return err
	})
}

// describes reports whether a case still has the identity that a report was made under.
func describes(d record.Document, c record.Case) bool {
	return !c.Erased && d.Instance.SeriesUID == seriesUID(c, "SR")
}
