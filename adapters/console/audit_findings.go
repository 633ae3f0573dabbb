package console

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/record"
)

func oneLine(w io.Writer, format string, args ...any) error {
	var t text
	t.line(format, args...)
	return t.writeTo(w)
}

// Entry writes one entry of the audit chain.
func Entry(w io.Writer, e record.Entry) error {
	about := ""
	if e.CaseID != 0 {
		about = fmt.Sprint("case ", e.CaseID)
	}
	return oneLine(w, "%6d  %s  %-16s  %-17s  %-10s  %s", e.Sequence, e.At.Local().Format(time.DateTime), e.Actor, e.Action, about,
		strings.TrimSpace(e.Subject+" "+e.Detail))
}

// Change writes a decision that other settings would change.
func Change(w io.Writer, c audit.Change) error {
	outcome := func(o audit.Outcome) string {
		return fmt.Sprintf("%s (%s against %s)", o.Decision, intervalText(o.Lower, o.Upper, o.Thresholds), decision.List(o.Thresholds))
	}
	return oneLine(w, "result %d, case %d, %s: %s would be %s", c.ID, c.CaseID, c.Standing, outcome(c.Was), outcome(c.WouldBe))
}

// Consequences writes the totals of a what-if query.
func Consequences(w io.Writer, c audit.Consequences) error {
	var t text
	t.line("%d of %d decisions would change.", c.Changed, c.Examined)
	for _, shift := range c.Shifts {
		t.line("  %-7s to %-7s  %d", shift.From, shift.To, shift.Results)
	}
	for _, cause := range slices.Sorted(maps.Keys(c.LeftOut)) {
		t.line("%d left out: %s", c.LeftOut[cause], cause)
	}
	return t.writeTo(w)
}

// Verification writes what verifying found, and the head.
func Verification(w io.Writer, v audit.Verification) error {
	var t text
	for _, p := range v.Problems {
		t.line("%s: %s", p.Record, p.Cause)
	}
	if more := v.ProblemCount - int64(len(v.Problems)); more > 0 {
		t.line("and %d more", more)
	}
	t.line("Checked: entries %d, results %d, reviews %d, retractions %d, snapshots %d, kept heads %d.",
		v.Entries, v.Results, v.Reviews, v.Retractions, v.Snapshots, v.HeadsChecked)
	switch {
	case !v.Intact:
		t.line("NOT INTACT. Problems: %d. Compare with a backup, and keep this copy as evidence.", v.ProblemCount)
	case v.Head == "":
		t.line("Intact. The chain is empty.")
	default:
		t.line("Intact. Keep the head outside this database, and give it to --head next time:")
		t.line("%s", v.Head)
	}
	return t.writeTo(w)
}

// Replayed writes a replay, unless it came out the same.
func Replayed(w io.Writer, r audit.Replayed) error {
	var t text
	switch r.Finding {
	case audit.Same:
	case audit.Expired:
		t.line("result %d, case %d: expired: its files are gone, and its stored sums give the same result", r.ID, r.CaseID)
	case audit.Unreadable:
		t.line("result %d, case %d: UNREADABLE: %s", r.ID, r.CaseID, r.Cause)
	case audit.Different:
		t.line("result %d, case %d: DIFFERENT from what version %s stored", r.ID, r.CaseID, r.Software)
	}
	for _, d := range r.Differences {
		t.line("  %s: stored %v, replayed %v", d.Field, d.Stored, d.Replayed)
	}
	return t.writeTo(w)
}

// Rechecked lists the older results that today's checks would decide otherwise.
func Rechecked(w io.Writer, replays []audit.Replayed) error {
	var t text
	if len(replays) > 0 {
		t.line("Decided before the meaning of files was checked, and not so today: %d. `carepacs remeasure CASE` measures one again.", len(replays))
	}
	for _, r := range replays {
		today := string(r.Today.Decision)
		if len(r.Today.Reasons) > 0 {
			today += fmt.Sprint(" ", r.Today.Reasons)
		} else {
			today += fmt.Sprintf(", with the ratio %.4f", *r.Today.Ratio)
		}
		t.line("result %d, case %d: was %s; today %s", r.ID, r.CaseID, r.Today.Was, today)
		for _, warning := range r.Today.Warnings {
			t.line("  %s", warning)
		}
	}
	return t.writeTo(w)
}

// Erasure writes what was erased, or would be.
func Erasure(w io.Writer, e audit.Erasure) error {
	var t text
	verb := "Would erase"
	if e.Done {
		verb = "Erased"
	}
	t.line("%s the identifiers of cases %v, with their reports (%d) and files (%d).", verb, e.CaseIDs, e.Reports, e.FilesDeleted)
	if e.FilesKept > 0 {
		t.line("Files that stay, since another case needs them: %d. They still name the patient.", e.FilesKept)
	}
	if e.Undelivered > 0 {
		t.line("Reports that then never reach a peer: %d.", e.Undelivered)
	}
	if e.AwaitingReview > 0 {
		t.line("Flagged cases that leave the worklist unsigned: %d.", e.AwaitingReview)
	}
	if e.Done {
		t.line("The PACS and earlier backups keep their copies.")
	} else {
		t.line("Nothing was changed. Add --yes to erase; it cannot be undone.")
	}
	return t.writeTo(w)
}
