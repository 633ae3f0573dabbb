package pipeline

import (
	"context"
	"slices"

	"carepacs/core/lifecycle"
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
	if err != nil || !worthDrawing(source, c) {
		return err
	}
	filing := filingOf(source, c)
	picture := source
	picture.Kind = record.Summary
	picture.Instance = study.Instance{
		SeriesUID: filing.Series.Pictures, ClassUID: secondaryCaptureClassUID, UID: study.DeriveUID(source.Instance.UID, "summary"),
	}
	if source.IsWithdrawal() {
		picture.Withdraws = &filing
	}
	if picture.Content, err = p.draw(ctx, c, picture); err != nil {
		return err
	}

	return p.withLocked(ctx, c.ID, func(ctx context.Context, c record.Case) error {
		made, err := p.filedIn(ctx, filing.Series)
		drawn := slices.ContainsFunc(made.documents, func(d record.Document) bool { return d.Instance == picture.Instance })
		if err != nil || drawn || made.lastNumber() > source.Number || !worthDrawing(source, c) {
			return err
		}
		wants := wantsSummary
		if source.IsWithdrawal() {
			wants = func(peer Peer) bool { return made.mayHoldAnswer(peer.Name, true) }
		}
		_, err = p.send(ctx, picture, wants)
		return err
	})
}

func (p *Pipeline) draw(ctx context.Context, c record.Case, picture record.Document) ([]byte, error) {
	s, err := p.statementOf(ctx, picture.ResultID, picture.ReviewID)
	if err != nil {
		return nil, err
	}
	if picture.IsWithdrawal() {
		s.retraction, s.result.Inputs = "The structured report gives the reason.", nil
	}
	measurer, err := measure.New(s.settings) // so that the picture shows the probabilities that were summed
	if err != nil {
		return nil, err
	}
	content, err := p.with.Reader.Draw(ctx, s.result.Inputs, s.report(c, picture), measurer.Options())
	if _, lasting := faultOfFile(err); lasting {
		return p.with.Reader.Draw(ctx, nil, s.report(c, picture), measurer.Options())
	}
	return content, err
}

// worthDrawing reports whether a report is a withdrawal, or still gives the case's answer.
func worthDrawing(d record.Document, c record.Case) bool {
	if d.IsWithdrawal() {
		return !c.Erased && d.Instance.SeriesUID == filingOf(d, c).Series.Reports
	}
	return lifecycle.States(c, d)
}

// filingOf returns where a case's document goes. Only a withdrawal outlives a move of the case.
func filingOf(d record.Document, c record.Case) record.Filing {
	if d.Withdraws != nil {
		return *d.Withdraws
	}
	return lifecycle.FilingOf(c)
}
