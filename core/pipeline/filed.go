package pipeline

import (
	"context"
	"slices"

	"carepacs/core/record"
	"carepacs/core/study"
)

// filed holds the documents that any case has made in a pair of series, with their deliveries.
type filed struct {
	documents  []record.Document
	deliveries []record.Delivery
}

// filedIn leaves out the reports that were withheld from everyone, so that no later one refers to them.
func (p *Pipeline) filedIn(ctx context.Context, caseID int64, series record.Series) (filed, error) {
	f, err := p.madeIn(ctx, caseID, series)
	f.documents = slices.DeleteFunc(f.documents, func(d record.Document) bool {
		deliveries := f.deliveriesOf(d)
		return d.Kind != record.Summary && len(deliveries) > 0 &&
			!slices.ContainsFunc(deliveries, func(v record.Delivery) bool { return v.Status != record.Withheld || v.MayHold })
	})
	return f, err
}

// madeIn returns what was made in a pair of series in which a case is or was filed.
func (p *Pipeline) madeIn(ctx context.Context, caseID int64, series record.Series) (f filed, err error) {
	store, ok := p.store.(seriesStore)
	if !ok {
		return p.madeByCase(ctx, caseID, series)
	}
	if f.documents, err = store.DocumentsIn(ctx, series); err != nil || len(f.documents) == 0 {
		return f, err
	}
	f.deliveries, err = store.DeliveriesOf(ctx, f.ids())
	return f, err
}

func (f filed) deliveriesOf(d record.Document) []record.Delivery {
	return slices.DeleteFunc(slices.Clone(f.deliveries), func(v record.Delivery) bool { return v.DocumentID != d.ID })
}

func (f filed) ids() []int64 {
	ids := make([]int64, len(f.documents))
	for i, d := range f.documents {
		ids[i] = d.ID
	}
	return ids
}

// lastNumber is the instance number of the last report, or 0.
func (f filed) lastNumber() (number int) {
	for _, d := range f.documents {
		number = max(number, d.Number)
	}
	return number
}

// predecessors returns the reports that the next one in a class replaces: the last that
// was made and, where that one did not arrive, the last that each peer may hold.
func (f filed) predecessors(class string) (instances []study.Instance) {
	reports := slices.DeleteFunc(slices.Clone(f.documents), func(d record.Document) bool { return d.Kind == record.Summary })
	if ofClass := slices.DeleteFunc(slices.Clone(reports), func(d record.Document) bool { return d.Instance.ClassUID != class }); len(ofClass) > 0 {
		reports = ofClass
	}
	served := map[string]bool{}
	for _, d := range slices.Backward(reports) {
		named := len(instances) == 0
		for _, v := range f.deliveries {
			if v.DocumentID == d.ID && v.MayHold && !served[v.Peer] {
				named, served[v.Peer] = true, v.Status == record.Delivered
			}
		}
		if named {
			instances = append(instances, d.Instance)
		}
	}
	return instances
}

// answersAt returns the reports and pictures that a peer may hold, without the withdrawals.
func (f filed) answersAt(peer string) []record.Document {
	return slices.DeleteFunc(slices.Clone(f.documents), func(d record.Document) bool {
		return d.IsWithdrawal() || !slices.ContainsFunc(f.deliveries, func(v record.Delivery) bool {
			return v.DocumentID == d.ID && v.Peer == peer && v.MayHold
		})
	})
}

// mayHoldAnswer reports whether a peer may hold an answer as a picture, or else as a report.
func (f filed) mayHoldAnswer(peer string, picture bool) bool {
	return slices.ContainsFunc(f.answersAt(peer), func(d record.Document) bool { return (d.Kind == record.Summary) == picture })
}

// deliveredTo reports whether a peer has accepted any of the documents.
func (f filed) deliveredTo(peer string) bool {
	return slices.ContainsFunc(f.deliveries, func(v record.Delivery) bool { return v.Peer == peer && v.Status == record.Delivered })
}

// mayHoldVerified reports whether a receiver may hold a verified report that it has not seen withdrawn.
func (f filed) mayHoldVerified() bool {
	for _, d := range slices.Backward(f.documents) {
		for _, v := range f.deliveriesOf(d) {
			if d.Kind == record.Withdrawal && v.Status == record.Delivered {
				return false
			} else if d.Kind == record.Verified && v.MayHold {
				return true
			}
		}
	}
	return false
}

// mayShowOtherThan reports whether a peer may be showing a different answer from a document's,
// with no replacement queued. It looks at the peer's newest picture or at its newest report.
func (f filed) mayShowOtherThan(answer record.Document, peer string, picture bool) bool {
	for _, d := range slices.Backward(f.documents) {
		for _, v := range f.deliveriesOf(d) {
			if v.Peer != peer || (d.Kind == record.Summary) != picture {
				continue
			}
			harmless := d.IsWithdrawal() || d.ResultID == answer.ResultID && d.ReviewID == answer.ReviewID
			if harmless && v.Status != record.Cancelled && v.Status != record.Withheld {
				return false
			} else if !harmless && v.MayHold {
				return true
			}
		}
	}
	return false
}
