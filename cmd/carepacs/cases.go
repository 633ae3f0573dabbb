package main

import (
	"encoding/json"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/core/record"
)

func newCasesCommand() *cobra.Command {
	var where serviceFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "cases --config FILE --data DIR",
		Short: "List the cases that are failed, unmatched, queued or undelivered, with the cause",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := where.open(cmd)
			if err != nil {
				return err
			}
			defer s.Close()
			cases, err := s.store.UnfinishedCases(cmd.Context())
			if err == nil && len(cases) > 0 {
				err = s.store.Audit(cmd.Context(), record.Entry{Actor: shellActor(), Action: "list-cases", Detail: fmt.Sprint(len(cases), " cases")})
			}
			if err != nil {
				return err
			}
			if asJSON {
				return printCasesJSON(cmd.OutOrStdout(), cases)
			}
			return printCases(cmd.OutOrStdout(), cases)
		},
	}
	where.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return cmd
}

func printCases(w io.Writer, cases []record.Case) error {
	if len(cases) == 0 {
		_, err := fmt.Fprintln(w, "No case is failed, unmatched, queued or undelivered.")
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CASE\tRECEIVED\tSTATE\tMODEL\tNAME\tCAUSE")
	for _, c := range cases {
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\t%s\n", c.ID, c.ReceivedAt.Local().Format(time.DateTime), c.State,
			c.Model, console.Printable(c.Name), console.Printable(c.Cause))
	}
	return table.Flush()
}

func printCasesJSON(w io.Writer, cases []record.Case) error {
	for _, c := range cases {
		if err := json.NewEncoder(w).Encode(map[string]any{
			"case_id": c.ID, "case": c.Name, "received_at": c.ReceivedAt.UTC(), "state": c.State, "model": c.Model, "cause": c.Cause,
			"patient_id": c.Identity.PatientID, "study_uid": c.Identity.StudyUID, "source_uid": c.SourceUID,
		}); err != nil {
			return err
		}
	}
	return nil
}
