package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/report"
	"carepacs/core/study"
)

// A statement is what a report says: a result, an expert's word on it, or its withdrawal.
type statement struct {
	result     record.Result
	settings   measure.Settings
	review     *record.Review
	retraction string
}

// errEncoding marks a report that cannot be encoded. Nothing has been written by then.
var errEncoding = errors.New("no report can be made")

// Publish reports a case's current result to every peer, as verified if there is
// a review. Call it in the transaction that has locked the case. An unmatched
// case is reported once it is attached.
func (p *Pipeline) Publish(ctx context.Context, c record.Case, review *record.Review) error {
	s, err := p.recall(ctx, c.ResultID, 0)
	if err != nil {
		return err
	}
	s.review = review
	return p.publish(ctx, c, s)
}

// recall loads a result with its settings as they were, and a review unless that is 0.
func (p *Pipeline) recall(ctx context.Context, resultID, reviewID int64) (s statement, err error) {
	if s.result, err = p.store.Result(ctx, resultID); err != nil {
		return s, err
	}
	if s.settings, err = s.result.MeasuredWith(ctx, p.store); err != nil || reviewID == 0 {
		return s, err
	}
	review, err := p.store.Review(ctx, reviewID)
	s.review = &review
	return s, err
}

// publishOrHold settles a measured case. Where its header spoils the report, the
// result is kept and the case is listed as unmatched.
func (p *Pipeline) publishOrHold(ctx context.Context, c *record.Case, s statement) error {
	c.State, c.Cause = record.Measured, ""
	err := p.publish(ctx, *c, s)
	if errors.Is(err, errEncoding) {
		c.State, c.Cause = record.Unmatched, err.Error()
		return nil
	}
	return err
}

// publish encodes a statement once for each SOP class in use, since one UID
// cannot have two classes, and enqueues the deliveries.
func (p *Pipeline) publish(ctx context.Context, c record.Case, s statement) error {
	if !c.Identified || c.Erased {
		return nil
	}
	earlier, err := p.store.Documents(ctx, c.ID)
	if err != nil {
		return err
	}
	series := seriesUID(c, "SR")
	earlier = slices.DeleteFunc(earlier, func(d record.Document) bool { return d.Instance.SeriesUID != series })

	var documents []record.Document
	for _, class := range p.classes() {
		d := s.document(c, study.Instance{SeriesUID: series, ClassUID: class, UID: study.NewUID()})
		previous, follows := latest(earlier, class)
		d.Number = previous.Number + 1
		content := s.report(c, d)
		if follows {
			content.Predecessors = []study.Instance{previous.Instance}
		} else if s.retraction != "" {
			return nil // nothing was reported, so nothing is withdrawn
		}
		if d.Content, err = p.with.Encode(content); err != nil {
			return fmt.Errorf("%w: %w", errEncoding, err)
		}
		documents = append(documents, d)
	}

	var id int64
	for _, d := range documents {
		if id, err = p.send(ctx, d, func(peer Peer) bool { return peer.ClassUID == d.Instance.ClassUID }); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(p.with.Peers, wantsSummary) {
		return p.store.Enqueue(ctx, record.Job{Kind: record.SummariseJob, ID: id})
	}
	return nil
}

func (p *Pipeline) classes() []string {
	var classes []string
	for _, peer := range p.with.Peers {
		if !slices.Contains(classes, peer.ClassUID) {
			classes = append(classes, peer.ClassUID)
		}
	}
	if classes == nil {
		return []string{p.with.DefaultClassUID}
	}
	return classes
}

// latest returns the last report, in the given class if it was made in that one.
func latest(documents []record.Document, class string) (last record.Document, found bool) {
	for _, d := range documents {
		if d.Number > last.Number || d.Number == last.Number && d.Instance.ClassUID == class {
			last, found = d, true
		}
	}
	return last, found
}

// seriesUID is the same for all of a case's reports, until it moves to another study or patient.
func seriesUID(c record.Case, modality string) string {
	return study.DeriveUID(modality, c.Key, c.Model, strconv.FormatInt(c.ReceivedAt.UnixMicro(), 10),
		c.Identity.StudyUID, c.Identity.PatientID)
}

func (s statement) document(c record.Case, instance study.Instance) record.Document {
	d := record.Document{
		CaseID: c.ID, ResultID: s.result.ID, Kind: record.Preliminary,
		StudyUID: c.Identity.StudyUID, Instance: instance, CreatedAt: record.Now(),
	}
	if s.retraction != "" {
		d.Kind = record.Withdrawal
	} else if s.review != nil {
		d.Kind, d.ReviewID = record.Verified, s.review.ID
	}
	return d
}

func (s statement) report(c record.Case, d record.Document) report.Report {
	r := report.Report{
		Instance: d.Instance, InstanceNumber: d.Number, CreatedAt: d.CreatedAt.Local(), Software: s.result.Software,
		Identity: c.Identity, Profile: s.settings.Profile, Result: s.result.Measurement, Evidence: c.Evidence, Retraction: s.retraction,
	}
	if v := s.review; v != nil && s.retraction == "" {
		r.Verification = &report.Verification{
			Reviewer: cmp.Or(v.ReviewerName, v.Reviewer), Organization: v.Organization, SignedAt: v.CreatedAt.Local(),
			Verdict: v.Verdict, Ratio: v.Ratio, Comment: v.Comment,
		}
	}
	return r
}
