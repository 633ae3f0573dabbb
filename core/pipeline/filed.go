package pipeline

import (
	"context"
	"slices"

	"carepacs/core/record"
	"carepacs/core/study"
)

// filed is what has been made in a pair of series, by any case, and how far it came.
type filed struct {
	documents  []record.Document
	deliveries []record.Delivery
}

func (p *Pipeline) filedIn(ctx context.Context, series record.Series) (f filed, err error) {
	if f.documents, err = p.store.DocumentsIn(ctx, series); err != nil || len(f.documents) == 0 {
		return f, err
	}
	f.deliveries, err = p.store.DeliveriesOf(ctx, f.ids())
	return f, err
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
