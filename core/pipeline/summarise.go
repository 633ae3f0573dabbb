package pipeline

import (
	"context"
	"slices"
	"time"

	"carepacs/core/lifecycle"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/core/sums"
)

const secondaryCaptureClassUID = "1.2.840.10008.5.1.4.1.1.7"

// imageWait is how long after a report its picture may wait for the source images.
// It counts from the report, so a PACS that hangs cannot build up a backlog of pictures.
const imageWait = 2 * time.Minute

// KeyImages fetches the source image that best shows a case's result.
type KeyImages interface {
	KeyImage(ctx context.Context, c record.Case) (*report.KeyImage, error)
}

func wantsSummary(peer Peer) bool { return peer.Summary }

// pictureJob returns the job that draws the picture of a report with an answer.
func (p *Pipeline) pictureJob(documentID int64) record.Job {
	if p.with.KeyImages == nil {
		return record.Job{Kind: record.SummariseJob, ID: documentID}
	}
	return record.Job{Kind: record.IllustrateJob, ID: documentID}
}

// illustrate draws a report's picture over a source image. It waits on the PACS, so it
// has a queue of its own. Where no image can be had, it leaves the picture to summarise.
func (p *Pipeline) illustrate(ctx context.Context, documentID int64) error {
	source, c, wanted, err := p.toDraw(ctx, documentID)
	if err != nil || !wanted {
		return err
	}
	if deadline := source.CreatedAt.Add(imageWait); p.with.KeyImages != nil && time.Now().Before(deadline) {
		limited, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		shown := c
		shown.ResultID = source.ResultID // a verdict may stand over a later result
		if image, err := p.with.KeyImages.KeyImage(limited, shown); err == nil {
			return p.sendPicture(ctx, c, source, image)
		}
		// The cause may quote the PACS, and so the patient.
		p.log.Info("a summary picture is drawn without source images; the case's page says why", "case", c.ID)
	}
	return p.store.Enqueue(ctx, record.Job{Kind: record.SummariseJob, ID: documentID})
}

// toDraw returns a report and its case, and whether a picture of it is still wanted.
func (p *Pipeline) toDraw(ctx context.Context, documentID int64) (source record.Document, c record.Case, wanted bool, err error) {
	if source, err = p.store.Document(ctx, documentID); err != nil {
		return source, c, false, err
	}
	c, err = p.store.Case(ctx, source.CaseID)
	return source, c, err == nil && worthDrawing(source, c), err
}

// summarise draws the picture that goes with a structured report. It is a job of
// its own, so that it never holds the report up.
func (p *Pipeline) summarise(ctx context.Context, documentID int64) error {
	source, c, wanted, err := p.toDraw(ctx, documentID)
	if err != nil || !wanted {
		return err
	}
	return p.sendPicture(ctx, c, source, nil)
}

// sendPicture draws a report, over the image if there is one. It sends nothing if the report has been replaced meanwhile.
func (p *Pipeline) sendPicture(ctx context.Context, c record.Case, source record.Document, image *report.KeyImage) (err error) {
	filing := filingOf(source, c)
	picture := source
	picture.Kind = record.Summary
	picture.Instance = study.Instance{
		SeriesUID: filing.Series.Pictures, ClassUID: secondaryCaptureClassUID, UID: study.DeriveUID(source.Instance.UID, "summary"),
	}
	if source.IsWithdrawal() {
		picture.Withdraws = &filing
	}
	if picture.Content, err = p.draw(ctx, c, picture, image); err != nil {
		return err
	}

	return p.withLocked(ctx, c.ID, func(ctx context.Context, c record.Case) error {
		made, err := p.filedIn(ctx, c.ID, filing.Series)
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

func (p *Pipeline) draw(ctx context.Context, c record.Case, picture record.Document, image *report.KeyImage) ([]byte, error) {
	s, err := p.statementOf(ctx, picture.ResultID, picture.ReviewID)
	if err != nil {
		return nil, err
	}
	if picture.IsWithdrawal() {
		s.retraction, s.result.Inputs = "The structured report gives the reason.", nil
	}
	if image != nil {
		r := s.report(c, picture)
		r.Image = image
		return p.with.Reader.Draw(ctx, nil, r, sums.Options{})
	}
	measurer, err := measure.New(s.settings) // so that the picture shows the probabilities that were summed
	if err != nil {
		return nil, err
	}
	content, err := p.with.Reader.Draw(ctx, s.result.Inputs, s.report(c, picture), measurer.Options())
	if _, permanent := permanentError(err); permanent {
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

// filingOf returns the patient and study that a case's document is sent to. After a case has
// moved, only a withdrawal still goes to the old ones.
func filingOf(d record.Document, c record.Case) record.Filing {
	if d.Withdraws != nil {
		return *d.Withdraws
	}
	return lifecycle.FilingOf(c)
}
