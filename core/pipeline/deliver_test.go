package pipeline_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"carepacs/core/archive"
	"carepacs/core/pipeline"
	"carepacs/core/record"
	"carepacs/internal/rig/validators"
)

func (r *rig) reportStatus(want record.Status) {
	r.t.Helper()
	var got record.Status
	check(r.t, r.store.Pool().QueryRow(r.t.Context(), `SELECT report_status(max(id)) FROM results`).Scan(&got))
	if got != want {
		r.t.Fatalf("the report is %s, want %s", got, want)
	}
}

func TestEveryAttemptSendsTheSameBytes(t *testing.T) {
	r := newRig(t, nil)
	r.pacs.err = errors.New("connection refused")
	r.send(tumour(1, 0.05))
	r.reportStatus(record.Pending)

	r.pacs.err = fmt.Errorf("%w: no such class", archive.ErrRefused)
	r.later()
	r.later()
	r.reportStatus(record.Failing)
	open := must(r.store.UnfinishedCases(t.Context()))
	if len(open) != 1 || open[0].Cause != "report failing at pacs: refused: no such class" {
		t.Fatalf("the open cases are %+v", open)
	}

	r.pacs.err = nil
	check(t, r.Resend(t.Context(), "admin", open[0].ID))
	r.work()
	r.reportStatus(record.Delivered)
	if tries := r.pacs.tries; len(tries) != 3 || !bytes.Equal(tries[0], tries[1]) || !bytes.Equal(tries[0], tries[2]) {
		t.Errorf("%d tries, want three alike", len(tries))
	}
	if err := r.Resend(t.Context(), "admin", open[0].ID); !errors.Is(err, record.ErrState) {
		t.Errorf("resending what has arrived gave %v", err)
	}
}

func TestEachSOPClassHasItsOwnUID(t *testing.T) {
	same, other := &pacs{}, &pacs{}
	r := newRig(t, func(o *pipeline.Options) {
		o.Peers = append(o.Peers, pipeline.Peer{Name: "same", ClassUID: enhancedSR, Storer: same},
			pipeline.Peer{Name: "other", ClassUID: comprehensiveSR, Storer: other})
	})
	r.send(tumour(1, 0.05))
	r.results(1, 1)
	if len(same.stored) != 1 || len(other.stored) != 1 || !bytes.Equal(same.stored[0], r.pacs.stored[0]) {
		t.Fatalf("the peers hold %d and %d reports", len(same.stored), len(other.stored))
	}
	uid := validators.Attribute(t, same.stored[0], "SOPInstanceUID")[0]
	if bytes.Contains(other.stored[0], []byte(uid)) || !bytes.Contains(other.stored[0], []byte(comprehensiveSR)) {
		t.Error("the other class's report shares the UID, or is not of its class")
	}
}
