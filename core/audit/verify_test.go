package audit_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"carepacs/core/audit"
	"carepacs/core/record"
)

// rewrite is what an owner who knows the chain's format can do: it makes every
// digest and hash fit again. It follows docs/auditing.md, and so checks that too.
const rewrite = `
	UPDATE audit_entries e SET digest = 'sha256:' || encode(sha256(convert_to(r.content::text, 'UTF8')), 'hex')
	FROM results r WHERE e.action = 'result' AND e.subject = r.id::text;
	DO $$ DECLARE e audit_entries; previous text := ''; BEGIN
		FOR e IN SELECT * FROM audit_entries ORDER BY sequence LOOP
			SELECT 'sha256:' || encode(sha256(convert_to(string_agg(octet_length(f) || ':' || f || ',', '' ORDER BY i), 'UTF8')), 'hex') INTO previous
			FROM unnest(ARRAY['carepacs-audit-1', previous, e.sequence::text, (extract(epoch FROM e.at) * 1e6)::bigint::text, e.actor, e.action,
				coalesce(e.case_id, 0)::text, e.subject, e.detail, e.digest]) WITH ORDINALITY AS fields (f, i);
			UPDATE audit_entries SET hash = previous WHERE sequence = e.sequence;
		END LOOP; END $$`

func TestTamperingAsTheOwnerIsCaught(t *testing.T) {
	t.Parallel()
	l, _, facts := filled(t, 60)
	ctx, pool := t.Context(), l.Store.Pool()
	must(0, l.Store.Audit(ctx, record.Entry{Actor: "Åsa", Action: "export", Detail: "山田"}))
	clean := must(audit.Verify(ctx, l.Store))
	if !clean.Intact || clean.Results != int64(len(facts)) || clean.Reviews == 0 || clean.Retractions == 0 {
		t.Fatalf("before any tampering: %+v", clean)
	}
	kept := must(audit.ParseHeads([]string{" " + strings.ToUpper(clean.Head) + "\r\n"}))

	tables := strings.Fields("cases results reviews retractions snapshots audit_entries")
	var save, restore string
	for _, table := range tables {
		save += fmt.Sprintf("CREATE TABLE saved_%s AS TABLE %[1]s;", table)
		var columns string
		must(0, pool.QueryRow(ctx, `SELECT string_agg(column_name, ', ') FROM information_schema.columns WHERE table_name = $1 AND is_generated = 'NEVER'`, table).Scan(&columns))
		restore += fmt.Sprintf("DELETE FROM %s; INSERT INTO %[1]s (%s) SELECT %[2]s FROM saved_%[1]s;", table, columns)
	}
	must(pool.Exec(ctx, save))
	// An owner can switch the triggers off for a transaction, and leave no trace of that.
	after := func(sql string, heads ...audit.Head) audit.Verification {
		must(pool.Exec(ctx, "SET LOCAL session_replication_role = replica;"+restore+sql))
		return must(audit.Verify(ctx, l.Store, heads...))
	}
	const (
		flagged = `(SELECT min(id) FROM cases WHERE awaiting_review)`
		edit    = `UPDATE results SET content = replace(content::text, '"software":"test"', '"software":"x"')::json WHERE id = 3;`
	)
	attacks := map[string]string{
		edit: "result 3: its content has been changed",
		`UPDATE results SET content = (content::text || ' ')::json WHERE id = 3`:                                              "result 3: its content",
		`UPDATE reviews SET content = '[]' WHERE id = 2`:                                                                      "review 2: its content",
		`UPDATE retractions SET content = replace(content::text, 'wrong', 'right')::json`:                                     "its content has been changed",
		`DELETE FROM results WHERE id = 5`:                                                                                    "result 5: it has been removed",
		`DELETE FROM reviews WHERE id = 1`:                                                                                    "review 1: it has been removed",
		`DELETE FROM retractions`:                                                                                             "it has been removed",
		`INSERT INTO retractions VALUES (1, 1, now(), '{}') ON CONFLICT (result_id) DO NOTHING`:                               "retraction 1: it was inserted",
		`INSERT INTO reviews VALUES (999, 1, 1, NULL, now(), 'x', 'below', NULL, '{}')`:                                       "review 999: it was inserted",
		`UPDATE results SET id = 999 WHERE id = 4`:                                                                            "result 999: it was inserted",
		`DELETE FROM audit_entries WHERE sequence = 7`:                                                                        "entry 7: it has been removed",
		`DELETE FROM audit_entries WHERE sequence < 4`:                                                                        "entry 1: it has been removed, with all up to entry 3",
		`DELETE FROM audit_entries`:                                                                                           "no entry covers it",
		`INSERT INTO audit_entries VALUES (0, now(), 'x', 'view', 1, '', '', '', '')`:                                         "entry 0: its number",
		`INSERT INTO audit_entries SELECT max(sequence) + 1, now(), 'x', 'view', 1, '', '', '', max(hash) FROM audit_entries`: "its hash does not follow",
		`UPDATE snapshots SET content = content || ' '`:                                                                       "its content has been changed",
		`DELETE FROM snapshots`:                                                                                               "it has been removed, and result",
		`DELETE FROM cases WHERE id = 2`:                                                                                      "case 2: it has been removed",
		`UPDATE cases SET result_id = 1 WHERE id = 9`:                                                                         "case 9: it points to result 1",
		`UPDATE cases SET review_id = NULL`:                                                                                   "it points to review 0",
		`UPDATE cases SET model = 'x' WHERE id = 2`:                                                                           "case 2: its model",
		`UPDATE cases SET awaiting_review = false WHERE id = ` + flagged:                                                      "its review flag has been cleared",
		`UPDATE cases SET erased = true WHERE id = ` + flagged:                                                                "its mark of erasure",
		`UPDATE cases SET awaiting_review = true`:                                                                             "that no result asks for",
		`UPDATE cases SET awaiting_spot_check = false`:                                                                        "its spot check has been cleared",
		`UPDATE cases SET state = 'measured'`:                                                                                 "it cannot be measured",
		`UPDATE cases SET state = 'closed' WHERE id = ` + flagged:                                                             "it cannot be closed",
	}
	for table, changes := range map[string][]string{
		"results": {"case_id = 1", "supersedes = 1", "received_at = now()", "created_at = now()", "model = 'x'", "biomarker = 'x'", "calibration = ''",
			"ratio = NULL", "lower = 0", "upper = upper + 1e-15", "decision = 'between'", "reasons = '{drift}'", "spot_check = NOT spot_check"},
		"reviews":       {"case_id = 999", "result_id = 999", "amends = 999", "created_at = now()", "reviewer = 'x'", "verdict = 'between'", "ratio = 2"},
		"retractions":   {"case_id = 999", "created_at = now()"},
		"audit_entries": {"at = now()", "actor = 'x'", "action = 'x'", "case_id = NULL", "subject = 'x'", "detail = 'x'", "digest = ''", "hash = ''"},
	} {
		for _, change := range changes {
			column, _, _ := strings.Cut(change, " ")
			where, want := "true", "its column "+column+" has been changed"
			switch table {
			case "results":
				where = `id = (SELECT min(id) FROM results WHERE id > 5 AND lower > 0 AND upper < 1 AND model = 'brain')`
			case "reviews":
				where = "id = 2"
			case "audit_entries":
				where, want = "sequence = 5", "entry 5: its hash does not follow"
			}
			attacks["UPDATE "+table+" SET "+change+" WHERE "+where] = want
		}
	}
	for sql, want := range attacks {
		if v := after(sql); v.Intact || !found(v, want) {
			t.Errorf("%s\nwant %q, got %v", sql, want, v.Problems[:min(len(v.Problems), 3)])
		}
	}

	// These leave a chain that is sound in itself, so that only a kept head shows them.
	for sql, want := range map[string]string{
		edit + rewrite: "it was rewritten",
		`DELETE FROM audit_entries WHERE action = 'export'`: "its tail was cut off",
	} {
		if v := after(sql); !v.Intact {
			t.Errorf("%s\nwithout a head: %v", sql, v.Problems)
		}
		if v := after(sql, kept...); v.Intact || !found(v, want) {
			t.Errorf("%s\nwant %q, got %v", sql, want, v.Problems)
		}
	}
	if v := after(rewrite, kept...); !v.Intact || v.Head != clean.Head {
		t.Errorf("the documented format gives another chain: %+v", v)
	}
	if v := after(`ALTER TABLE reviews DISABLE TRIGGER append_only`); !found(v, "table reviews") {
		t.Errorf("a disabled trigger passed: %+v", v)
	}
}

func found(v audit.Verification, words string) bool {
	return slices.ContainsFunc(v.Problems, func(p audit.Problem) bool { return strings.Contains(p.Record+": "+p.Cause, words) })
}

func TestVerifyingIsSoundWhileOthersWrite(t *testing.T) {
	t.Parallel()
	l, models, _ := filled(t, 5)
	var writers sync.WaitGroup
	writers.Go(func() { l.Fill(80, models...) })
	for range 2 {
		writers.Go(func() {
			for range 80 {
				must(0, l.Store.Audit(t.Context(), record.Entry{Actor: "another node", Action: "view"}))
			}
		})
	}
	done := make(chan struct{})
	go func() { writers.Wait(); close(done) }()
	defer writers.Wait()

	var heads []string
	for writing := true; writing; {
		select {
		case <-done:
			writing = false
		default:
		}
		v := must(audit.Verify(t.Context(), l.Store, must(audit.ParseHeads(heads))...))
		if heads = append(heads, v.Head); !v.Intact {
			t.Fatal(v.Problems)
		}
	}
	if len(slices.Compact(heads)) < 2 {
		t.Error("nothing was written between two verifications")
	}
}

func TestOnlyAWholeHeadIsTaken(t *testing.T) {
	hash := record.Hash(nil)
	for _, text := range []string{"", "12", hash, "0:" + hash, "12:" + hash[:30], "12:" + hash[7:], "x:" + hash} {
		if _, err := audit.ParseHeads([]string{text}); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}
