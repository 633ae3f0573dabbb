package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"carepacs/core/outbound"
	"carepacs/core/record"
)

// useStore sets the pipeline's store. One that is no [FullStore] gets a basicStore around it.
func (p *Pipeline) useStore() error {
	if full, ok := p.with.Store.(FullStore); ok {
		p.store = full
		return nil
	}
	if option := optionNeedingFullStore(p.with); option != "" {
		return needsFullStore(option)
	}
	p.store = basicStore{p.with.Store}
	if p.log != nil {
		p.log.Warn("the store is no pipeline.FullStore, so the segmentations of one scan are not compared, and obsolete reports are still delivered")
	}
	return nil
}

// optionNeedingFullStore names the first option that a basicStore cannot serve, or is empty.
// Release 0.1.0 had none of them.
func optionNeedingFullStore(o Options) string {
	switch {
	case len(o.Channels) > 0:
		return "sending on other channels"
	case slices.ContainsFunc(o.Models, func(m Model) bool { return m.Release != "" && m.Release != outbound.All }):
		return "limiting a model's release"
	case slices.ContainsFunc(o.Peers, func(peer Peer) bool { return peer.RejectionNotes }):
		return "sending rejection notes"
	case slices.ContainsFunc(o.Peers, func(peer Peer) bool { return peer.Owners != nil }):
		return "asking a peer for the owners of studies"
	}
	return ""
}

func needsFullStore(feature string) error {
	return fmt.Errorf("%w: %s needs a store that implements pipeline.FullStore", errors.ErrUnsupported, feature)
}

// basicStore stands in for the methods that a [Store] lacks, with the behaviour of release 0.1.0:
// it knows of no other case and no merge, and every document is delivered.
type basicStore struct{ Store }

func (s basicStore) ClaimUIDWithVoxels(ctx context.Context, objectID int64, uid, contentKey, _ string) (bool, error) {
	return s.ClaimUID(ctx, objectID, uid, contentKey)
}

func (s basicStore) NoteUnreached(ctx context.Context, deliveryID int64, cause string) error {
	return s.NoteAttempt(ctx, deliveryID, record.Pending, cause)
}

func (basicStore) HoldersOfUID(context.Context, string) ([]Holder, error)      { return nil, nil }
func (basicStore) OpenMerges(context.Context, int64) ([]record.Case, error)    { return nil, nil }
func (basicStore) CancelDocuments(context.Context, []int64) error              { return nil }
func (basicStore) BeginAttempt(context.Context, int64) (bool, error)           { return true, nil }
func (basicStore) AbandonAttempt(context.Context, int64) error                 { return nil }
func (basicStore) SaveRelease(context.Context, string, outbound.Release) error { return nil }

func (basicStore) ReleaseFacts(context.Context, record.Document) (ReleaseFacts, error) {
	return ReleaseFacts{LastRelease: outbound.All}, nil
}

func (basicStore) CasesOfStudy(context.Context, string) ([]record.Case, error) {
	return nil, needsFullStore("accepting a merge")
}

func (basicStore) GiveUpDeliveries(context.Context, int64, string) (int, error) {
	return 0, needsFullStore("cancelling reports")
}

func (basicStore) WithholdDelivery(context.Context, int64, string) (bool, error) {
	return false, needsFullStore("withholding a report")
}

// madeByCase is madeIn for a store that can list only a case's documents, and not their deliveries.
// It takes each document to have reached every receiver of its kind, so that no withdrawal is left out.
func (p *Pipeline) madeByCase(ctx context.Context, caseID int64, series record.Series) (f filed, err error) {
	documents, err := p.store.Documents(ctx, caseID)
	for _, d := range documents {
		if d.Instance.SeriesUID != series.Reports && d.Instance.SeriesUID != series.Pictures {
			continue
		}
		f.documents = append(f.documents, d)
		for name, channel := range p.channels {
			archive, isArchive := channel.(archiveChannel)
			if channel.Takes(d.Kind) && (d.Kind != record.Summary || isArchive && archive.peer.Summary) {
				f.deliveries = append(f.deliveries, record.Delivery{DocumentID: d.ID, Peer: name, Status: record.Delivered, MayHold: true})
			}
		}
	}
	return f, err
}
