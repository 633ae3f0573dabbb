package pipeline_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"carepacs/core/access"
	"carepacs/core/archive"
	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/core/review"
	"carepacs/core/study"
	"carepacs/internal/rig/validators"
)

// firstStore is a program's own store for release 0.1.0. It has only that release's methods, and keeps only its fields.
type firstStore struct{ pipeline.Store }

func (s firstStore) SaveCase(ctx context.Context, c record.Case) error {
	c.SupersededBy, c.Series, c.WithdrawalDue, c.MergeOf = 0, record.Series{}, false, 0
	return s.Store.SaveCase(ctx, c)
}

func (s firstStore) AddDocument(ctx context.Context, d record.Document) (int64, error) {
	d.Withdraws = nil
	return s.Store.AddDocument(ctx, d)
}

func (s firstStore) Delivery(ctx context.Context, id int64) (record.Delivery, error) {
	d, err := s.Store.Delivery(ctx, id)
	d.MayHold = false
	return d, err
}

func withFirstStore(o *pipeline.Options) { o.Store = firstStore{o.Store} }

// submitTo reviews a case through a store that has only the methods of [review.Store].
func (r *rig) submitTo(publisher review.Publisher, sub review.Submission) {
	r.t.Helper()
	service := review.Service{Store: struct{ review.Store }{r.store}, Publisher: publisher, Organization: "Synthetic Hospital"}
	sub.Seen = must(service.Dossier(r.t.Context(), sub.CaseID)).Seen()
	_, err := service.Submit(r.t.Context(), access.User{Name: "reader1", FullName: "Synthetic Reader"}, sub)
	check(r.t, err)
	r.work()
}

func TestAStoreForTheFirstReleaseTakesACaseFromArrivalToErasure(t *testing.T) {
	announced := 0
	r := newRig(t, func(o *pipeline.Options) {
		withFirstStore(o)
		o.Announce = func(context.Context, record.Result) error { announced++; return nil }
	})
	ctx, sent := t.Context(), tumour(1, 0.25)
	sent.Object.Identity.PatientID = "P1"
	r.send(sent, sent)
	if announced != 1 || !strings.Contains(r.log.String(), "pipeline.FullStore") {
		t.Errorf("the case was announced %d times, or the log does not say what the store lacks:\n%s", announced, &r.log)
	}
	r.submitTo(r.Pipeline, review.Submission{CaseID: 1, Verdict: decision.VerdictBelow})
	check(t, r.Remeasure(ctx, "admin", 1))
	r.work()
	r.wantReports("P1 REVIEW", "P1 signed BELOW")

	check(t, r.Attach(ctx, "admin", 1, study.Identity{PatientID: "P2", StudyUID: "1.2.3"}))
	r.work()
	r.submitTo(r.Pipeline, review.Submission{CaseID: 1, Verdict: decision.VerdictAbove})
	check(t, r.Retract(ctx, "admin", 1, "Motion artefact"))
	r.work()
	r.wantReports("P1 REVIEW", "P1 signed BELOW", "P1 RETRACTED", "P2 REVIEW", "P2 signed ABOVE", "P2 RETRACTED")
	var series []string
	for _, file := range r.pacs.stored {
		series = append(series, validators.Attribute(t, file, "SeriesInstanceUID")[0])
	}
	if len(slices.Compact(slices.Clone(series))) != 2 || series[2] == series[3] {
		t.Errorf("the reports are in the series %q, want one for each patient", series)
	}

	patients := audit.Patients{Store: struct{ audit.PatientStore }{r.store}, Blobs: r.blobs}
	_, err := patients.Erase(ctx, "admin", audit.Whom{CaseIDs: []int64{1}}, true)
	check(t, err)
	if c := r.cases(record.Retracted)[0]; !c.Erased || c.Identity != (study.Identity{}) {
		t.Errorf("the erased case is %+v", c)
	}
	if v := must(audit.Verify(ctx, r.store)); !v.Intact {
		t.Errorf("the chain has the problems %v", v.Problems)
	}
}

func TestAStoreForTheFirstReleaseRetriesResendsAndWithdrawsPictures(t *testing.T) {
	other := &pacs{}
	r := newRig(t, func(o *pipeline.Options) {
		withFirstStore(o)
		o.Peers[0].Summary = true
		o.Peers = append(o.Peers, pipeline.Peer{Name: "other", ClassUID: comprehensiveSR, Storer: other})
	})
	sent := tumour(1, 0.05)
	sent.Object.Identity.PatientID = "P1"
	r.pacs.err = outbound.ErrUnreached
	r.send(sent)
	r.pacs.err = archive.ErrRefused
	r.later()
	r.pacs.err = nil
	check(t, r.Resend(t.Context(), "admin", 1))
	r.work()
	check(t, r.Retract(t.Context(), "admin", 1, "Motion artefact"))
	r.work()
	picture := "P1 " + validators.Attribute(t, r.pacs.stored[1], "Modality")[0]
	r.wantReports("P1 BELOW", picture, "P1 RETRACTED", picture)
	if len(other.stored) != 2 {
		t.Errorf("the peer that takes no pictures was sent %d documents, want 2", len(other.stored))
	}
}

func TestAStoreForTheFirstReleaseStillFindsAReusedUID(t *testing.T) {
	r := newRig(t, withFirstStore)
	first, second := tumour(1, 0.05), tumour(2, 0.55)
	second.Object = first.Object
	r.send(first, second)
	if c := r.cases(record.Measured, record.Measured)[1]; !c.AwaitingReview || !slices.Contains(r.result(c).Measurement.Reasons, decision.Conflict) {
		t.Errorf("the second case is %+v", c)
	}
}

// verdicts is a program's own publisher, which expects a signed review as release 0.1.0 always gave one.
type verdicts []decision.Verdict

func (v *verdicts) Publish(_ context.Context, _ record.Case, signed *record.Review) error {
	*v = append(*v, signed.Verdict)
	return nil
}

func TestAContradictingSpotCheckGoesToReviewWithAStoreAndPublisherForTheFirstRelease(t *testing.T) {
	r := newRig(t, func(o *pipeline.Options) { withFirstStore(o); o.SpotCheckShare = 1 })
	r.send(tumour(1, 0.05), tumour(2, 0.05))
	var published verdicts
	for i, publisher := range []review.Publisher{r.Pipeline, &published} {
		r.submitTo(publisher, review.Submission{CaseID: int64(i + 1), Measurement: review.Measurement{Ratio: new(0.6)}})
		if c := r.cases(record.Measured, record.Measured)[i]; !c.AwaitingReview || c.AwaitingSpotCheck {
			t.Errorf("with a %T the case is %+v", publisher, c)
		}
	}
	r.results(3, 3)
	r.submitTo(&published, review.Submission{CaseID: 2, Verdict: decision.VerdictAbove})
	if !slices.Equal(published, verdicts{decision.VerdictAbove}) {
		t.Errorf("the publisher was given %v", published)
	}
}

func TestNewerOptionsAreRefusedWithAStoreForTheFirstRelease(t *testing.T) {
	r := newRig(t, withFirstStore)
	for want, change := range map[string]func(*pipeline.Options){
		"release":         func(o *pipeline.Options) { o.Models[0].Release = outbound.Shadow },
		"rejection notes": func(o *pipeline.Options) { o.Peers[0].RejectionNotes = true },
		"channels":        func(o *pipeline.Options) { o.Channels = make([]outbound.Channel, 1) },
		"owners":          func(o *pipeline.Options) { o.Peers[0].Owners = struct{ pipeline.OwnerFinder }{} },
	} {
		options := r.options
		options.Models, options.Peers = slices.Clone(options.Models), slices.Clone(options.Peers)
		change(&options)
		if _, err := pipeline.New(t.Context(), options); !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", want, err)
		}
	}
	r.send(tumour(1, 0.05))
	if err := r.CancelReports(t.Context(), "admin", 1, "pacs"); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("cancelling reports gave %v", err)
	}
}
