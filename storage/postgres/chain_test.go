package postgres_test

import (
	"context"
	"crypto/rand"
	"errors"
	"testing"

	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/core/study"
	"carepacs/internal/rig/pg"
)

// BenchmarkChain measures the one step that no number of nodes can share: a
// result's transaction from the moment that it locks the audit chain.
func BenchmarkChain(b *testing.B) {
	store, ctx := pg.Store(b), b.Context()
	c, err := store.OpenCase(ctx, "key", "model", record.Now())
	check(b, err)
	report := make([]byte, 16<<10)
	_, _ = rand.Read(report[:4<<10]) // so that it compresses about as a real one does
	b.SetParallelism(4)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := store.Atomically(ctx, func(ctx context.Context) error {
				result := record.Result{CaseID: c.ID, Measurement: measure.Result{Decision: decision.Below}}
				if err := store.AppendResult(ctx, &result); err != nil {
					return err
				}
				document, err := store.AddDocument(ctx, record.Document{
					CaseID: c.ID, ResultID: result.ID, Kind: record.Preliminary, Instance: study.Instance{UID: study.NewUID()}, Content: report})
				if err != nil {
					return err
				}
				delivery, err := store.AddDelivery(ctx, document, "peer")
				return errors.Join(err, store.Enqueue(ctx, record.Job{Kind: record.DeliverJob, ID: delivery}), store.SaveCase(ctx, c))
			}); err != nil {
				b.Error(err)
			}
		}
	})
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "results/s")
}
