package console

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"carepacs/core/audit"
	"carepacs/core/decision"
	"carepacs/core/record"
)

// StoredResults is a table of results. Its columns are aligned a page at a
// time, so that it can be of any length.
func StoredResults() audit.Format {
	return audit.Format{Name: "table", New: func(w io.Writer) audit.Encoder {
		return &resultTable{out: tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	}}
}

type resultTable struct {
	out  *tabwriter.Writer
	rows int
}

func (t *resultTable) Encode(r *audit.Row) error {
	if t.rows%audit.MaxPageSize == 0 {
		if err := t.out.Flush(); err != nil {
			return err
		}
		fmt.Fprintln(t.out, "ID\tCASE\tRECEIVED\tPATIENT\tMODEL\tANSWER\tMODEL'S RATIO\tINTERVAL\tTHRESHOLD\tDECISION\tSTANDING\tREPORT")
	}
	t.rows++
	ratio, interval, decided, patient := "none", "none", string(r.Decision), cmp.Or(r.PatientID, r.Case)
	if r.Ratio != nil {
		ratio = ratioText(*r.Ratio, r.Thresholds)
	}
	if r.Calibrated {
		interval = intervalText(r.Lower, r.Upper, r.Thresholds)
	}
	for _, reason := range r.Reasons {
		decided += ", " + string(reason)
	}
	if r.Erased {
		patient = "(erased)"
	}
	answer, delivery := string(r.Answer().Outcome), r.ReportStatus
	if value := r.Answer().Ratio; value != nil {
		answer += " " + ratioText(*value, r.Thresholds)
	}
	if r.ReportCancelled {
		delivery = record.Cancelled
	}
	_, err := fmt.Fprintf(t.out, "%d\t%d\t%s\t%s\t%s\t%s\t%s %s\t%s\t%s\t%s\t%s\t%s\n", r.ID, r.CaseID, r.ReceivedAt.Local().Format(time.DateTime),
		Printable(patient), Printable(r.Model), answer, Printable(r.Biomarker), ratio, interval, decision.List(r.Thresholds), decided, r.Standing(), delivery)
	return err
}

func (t *resultTable) Close() error {
	if t.rows == 0 {
		fmt.Fprintln(t.out, "No result matches.")
	}
	return t.out.Flush()
}
