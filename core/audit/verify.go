package audit

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"carepacs/core/record"
	"carepacs/core/typed"
)

// listedProblems is the most problems that are kept, which limits memory however damaged the database is.
const listedProblems = 1000

// Evidence is what verifying needs of the database. Each Scan visits every row
// once, and holds one at a time.
type Evidence interface {
	// AtOneMoment lets work see the database as it stood when work began.
	AtOneMoment(ctx context.Context, work func(ctx context.Context) error) error
	ScanEntries(ctx context.Context, visit func(record.Entry)) error
	ScanSnapshots(ctx context.Context, visit func(hash string, content []byte)) error
	ScanCovered(ctx context.Context, kind record.Action, visit func(Covered)) error
	ScanCases(ctx context.Context, visit func(CaseFacts)) error
	// Unguarded lists the tables that should refuse changes, and do not.
	Unguarded(ctx context.Context) ([]string, error)
}

// A Head is the chain's last entry at some time. Its hash covers every entry before it.
type Head struct {
	Sequence int64
	Hash     string
}

// String is the form to keep, such as "812:sha256:3f9a…".
func (h Head) String() string { return fmt.Sprint(h.Sequence, ":", h.Hash) }

// ParseHeads reads heads that were kept.
func ParseHeads(texts []string) (heads []Head, err error) {
	for _, text := range texts {
		number, hash, _ := strings.Cut(strings.ToLower(typed.Trim(text)), ":")
		sequence, err := strconv.ParseInt(number, 10, 64)
		if read, _ := parseHash(hash); err != nil || sequence < 1 || read != hash || len(hash) != len(record.Hash(nil)) {
			return nil, &RequestError{"head", typed.Quote(text) + " is not a head: give it whole as it was printed, NUMBER:sha256:HASH"}
		}
		heads = append(heads, Head{sequence, hash})
	}
	return heads, nil
}

// A Problem is a record that is not as it was written.
type Problem struct {
	// Record names it, such as "result 12".
	Record string `json:"record"`
	Cause  string `json:"cause"`
}

// Verification is what [Verify] found.
type Verification struct {
	Intact bool `json:"intact"`
	// Head is empty while the chain is.
	Head         string `json:"head"`
	HeadsChecked int    `json:"heads_checked"`

	Entries     int64 `json:"entries"`
	Results     int64 `json:"results"`
	Reviews     int64 `json:"reviews"`
	Retractions int64 `json:"retractions"`
	Snapshots   int64 `json:"snapshots"`

	// Problems has the first thousand of ProblemCount.
	ProblemCount int64     `json:"problem_count"`
	Problems     []Problem `json:"problems"`
}

func (v *Verification) addProblem(kind, id any, format string, args ...any) {
	if v.ProblemCount++; len(v.Problems) < listedProblems {
		v.Problems = append(v.Problems, Problem{fmt.Sprint(kind, " ", id), fmt.Sprintf(format, args...)})
	}
}

// Verify checks the chain, everything that it covers, and that it still passes
// through the heads that were kept. It writes nothing, and others may write meanwhile.
func Verify(ctx context.Context, store Evidence, kept ...Head) (Verification, error) {
	v := Verification{Problems: []Problem{}, HeadsChecked: len(kept)}
	err := store.AtOneMoment(ctx, func(ctx context.Context) error {
		if err := v.checkChain(ctx, store, kept); err != nil {
			return err
		}
		if err := v.checkRecords(ctx, store); err != nil {
			return err
		}
		if err := v.checkTracings(ctx, store); err != nil {
			return err
		}
		if err := v.checkHandovers(ctx, store); err != nil {
			return err
		}
		if err := store.ScanCases(ctx, v.checkCase); err != nil {
			return err
		}
		tables, err := store.Unguarded(ctx)
		for _, table := range tables {
			v.addProblem("table", table, "its append-only trigger has been dropped or disabled")
		}
		return err
	})
	v.Intact = err == nil && v.ProblemCount == 0
	return v, err
}

func (v *Verification) checkChain(ctx context.Context, store Evidence, kept []Head) error {
	var last Head
	kept = slices.Clone(kept)
	err := store.ScanEntries(ctx, func(e record.Entry) {
		v.Entries++
		switch next := last.Sequence + 1; {
		case e.Sequence < next:
			v.addProblem("entry", e.Sequence, "its number is out of order: it was inserted")
			return
		case e.Sequence == next+1:
			v.addProblem("entry", next, "it has been removed")
		case e.Sequence > next:
			v.addProblem("entry", next, "it has been removed, with all up to entry %d", e.Sequence-1)
		case e.Link(last.Hash) != e.Hash:
			v.addProblem("entry", e.Sequence, "its hash does not follow: it was changed or inserted, or the one before it was")
		}
		last = Head{e.Sequence, e.Hash}
		kept = slices.DeleteFunc(kept, func(h Head) bool { return h == last })
	})
	for _, h := range kept {
		if h.Sequence > last.Sequence {
			v.addProblem("head", h.Sequence, "the chain now ends at entry %d: its tail was cut off, or this is an older copy", last.Sequence)
		} else {
			v.addProblem("head", h.Sequence, "the chain no longer passes through it: it was rewritten, or the head is another database's")
		}
	}
	if last.Sequence > 0 {
		v.Head = last.String()
	}
	return err
}
