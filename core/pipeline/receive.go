package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"carepacs/core/intake"
	"carepacs/core/record"
)

// Receive implements [intake.Receiver]. It does not look inside the file, so no
// content can make it fail.
func (p *Pipeline) Receive(ctx context.Context, file io.Reader, origin intake.Origin) (intake.Receipt, error) {
	var size int64
	p.burst.begin(time.Now())
	defer func() { p.burst.end(time.Now(), size) }()
	hash, size, err := p.with.Blobs.Put(ctx, &limitedReader{file, p.with.MaxFileBytes})
	if err != nil {
		return intake.Receipt{}, fmt.Errorf("storing the file: %w", err)
	}
	origin = p.withAlgorithmName(origin)
	object := record.Object{Hash: hash, Size: size, Origin: origin, ReceivedAt: record.Now()}
	// The sender is part of the key, since models can be matched by sender.
	arrival := keyOf(hash, origin.Sender, origin.CallingAETitle, origin.FileName, origin.Fields)
	receipt := intake.Receipt{Hash: hash}
	err = p.store.Atomically(ctx, func(ctx context.Context) error {
		if err := p.holdBlob(ctx, hash); err != nil {
			return err
		}
		if receipt.ObjectID, receipt.Repeat, err = p.store.AddObject(ctx, arrival, object); err != nil {
			return err
		}
		// A repeat also gets a job, because a PACS retries a failed case by sending it again.
		return p.store.Enqueue(ctx, record.Job{Kind: record.SortJob, ID: receipt.ObjectID})
	})
	if err != nil {
		return intake.Receipt{}, fmt.Errorf("recording the file: %w", err)
	}
	p.with.Observer.Received(origin.Channel)
	return receipt, nil
}

// holdBlob locks a blob, and checks that the removal of an earlier copy has not just deleted it.
func (p *Pipeline) holdBlob(ctx context.Context, hash string) error {
	if err := p.store.LockBlob(ctx, hash); err != nil {
		return err
	}
	there, err := p.with.Blobs.Has(ctx, hash)
	if err == nil && !there {
		return errors.New("an earlier copy was being removed: send it again")
	}
	return err
}

// keyOf hashes values into a key that shows no patient data. Keys are stored,
// so what goes into each must not change between releases.
func keyOf(values ...any) string {
	text, _ := json.Marshal(values) // strings, finite numbers and structs of them
	return record.Hash(text)
}

// limitedReader returns an error at its limit. io.LimitedReader would return EOF there, and a
// truncated file would be stored.
type limitedReader struct {
	io.Reader
	left int64
}

func (r *limitedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if r.left -= int64(n); r.left < 0 {
		return 0, intake.ErrTooLarge
	}
	return n, err
}
