package e2e

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"carepacs/core/decision"
	"carepacs/internal/rig/orthanc"
)

const faultsOfRelease = "testdata/synthetic-faults-0.1.0.zip"

var writeFaults = flag.Bool("write-faults", false, "have the release that TEST_BINARY names write "+faultsOfRelease+", and test nothing")

// leaveFaults brings release 0.1.0 into each state that the lifecycle's rules forbid, with a patient for each.
func leaveFaults(w *ward) {
	overruled := w.send(scan(1, 0.05))
	w.submit(overruled, "review", "verdict", "above")
	w.act("remeasure", overruled)
	w.send(scan(2, 0.05), scan(2, 0.60))
	w.submit(w.send(scan(3, 0.05)), "review", "ratio", "0.9")

	revived := fmt.Sprint(w.send(scan(4, 0.05)))
	w.Stop()
	w.Run("remeasure", revived)
	w.Run("retract", revived, "--reason", "A synthetic retraction")
	w.Start()

	one, other := scan(5, 0.05), scan(6, 0.05)
	other.Object.Instance = one.Object.Instance
	w.send(one, other)

	w.refuseReports(true)
	moved := w.send(scan(7, 0.05))
	w.refuseReports(false)
	w.submit(moved, "review", "verdict", "above")
	w.Run("audit", "correct", "--case", fmt.Sprint(moved), "--new-id", "MOVED")

	// These are sound: two segmentations that agree, a signed case, and one that was retracted and then asked for again.
	w.send(scan(8, 0.05), scan(8, 0.06))
	w.submit(w.send(scan(9, 0.25)), "review", "verdict", "below", "ratio", "0.1")
	again := w.send(scan(10, 0.05))
	w.act("retract", again, "--reason", "A synthetic retraction")
	w.act("remeasure", again)

	// This one is retracted with its remeasure still in the queue.
	queued := fmt.Sprint(w.send(scan(11, 0.05)))
	w.Stop()
	w.Run("remeasure", queued)
	w.Run("retract", queued, "--reason", "A synthetic retraction")
}

func TestCasesThatAReleaseLeftWithoutOneSafeAnswerGoToReview(t *testing.T) {
	if *writeFaults {
		w := newWard(t, "", allSpotChecks)
		leaveFaults(w)
		w.Run("backup", "-o", faultsOfRelease)
		return
	}
	w := &ward{site: newSite(t, orthanc.Options{})}
	w.configure(fmt.Sprintf(wardConfiguration, ", skip_queries: true", noSpotChecks))
	w.Run("restore", faultsOfRelease)
	w.Start().Settle()

	want := map[string]decision.Reason{
		"SYN0001": decision.ChangedSinceReview, "SYN0002": decision.ResultsDisagree, "SYN0003": decision.ExpertDisagrees,
		"SYN0004": decision.ChangedSinceReview, "SYN0005": decision.Conflict, "SYN0006": decision.Conflict, "MOVED": decision.ChangedSinceReview,
	}
	var sound []string
	var opposite int64
	for _, row := range w.Results("--current") {
		reason, faulty := want[row.PatientID]
		if delete(want, row.PatientID); faulty != row.AwaitingReview || faulty && !slices.Equal(row.Reasons, []decision.Reason{reason}) {
			t.Errorf("%s has the flag %v and the reasons %v, want %q", row.PatientID, row.AwaitingReview, row.Reasons, reason)
		} else if !faulty {
			sound = append(sound, row.PatientID+" "+row.StandingAnswer)
		} else if reason == decision.ResultsDisagree {
			opposite = row.CaseID
		}
	}
	if len(want) > 0 || !slices.Equal(sound, []string{"SYN0008 below", "SYN0008 below", "SYN0009 below", "SYN0010 below"}) {
		t.Errorf("not found: %v; left as they were: %v", want, sound)
	}
	// The release stored 16 results, and six cases have gained one. Only the retraction that was on its way has been sent.
	w.wantText(w.Run("audit", "verify"), "results 22", "Intact")
	w.wantText(w.Run("audit", "replay"), "22 same")
	w.Run("resend", "--all")
	w.Settle()
	if held := w.pacs.Find(nil); len(held) != 1 {
		t.Errorf("Orthanc has been sent %d objects", len(held))
	}
	w.wantReports("SYN0011", "RETRACTED")

	w.signIn("second")
	w.submit(opposite, "review", "verdict", "above")
	if reports := w.held("SYN0002", "SR"); len(reports) != 2 {
		t.Errorf("signing sent %d reports, want the verified one and the withdrawal of the other series", len(reports))
	}
	w.wantIntact()
}
