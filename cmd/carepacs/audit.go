package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"carepacs/adapters/console"
	"carepacs/adapters/export"
	"carepacs/adapters/textfile"
	"carepacs/core/audit"
	"carepacs/core/calibration"
)

func newAuditCommand() *cobra.Command {
	var asJSON, asCSV, asFHIR bool
	var keyFile string
	cmd := &cobra.Command{
		Use:   "audit --config FILE --data DIR [filters] [--json | --csv | --fhir]",
		Short: "List stored results; verify, replay and oversee them",
		Long:  "List the stored results that meet every filter given. It works whether or not the service runs.",
		Example: "  carepacs audit --data data --automatic --from 2026-01 --to 2026-03\n" +
			"  carepacs audit --data data --contains 0.25 --csv --pseudonym-key study.key > results.csv",
		Args: cobra.NoArgs,
	}
	query := addAuditParameters(cmd, audit.QueryParameters(), audit.ParseQuery)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV")
	cmd.Flags().BoolVar(&asFHIR, "fhir", false, "print one FHIR R4 Observation a line")
	cmd.Flags().StringVar(&keyFile, "pseudonym-key", "", "replace identifiers with pseudonyms, under the secret key in this text `FILE`")
	cmd.MarkFlagsMutuallyExclusive("json", "csv", "fhir")
	runOnService(cmd, query, func(s *service, q audit.Query) error {
		format := console.StoredResults()
		switch {
		case asJSON:
			format = export.JSONLines()
		case asCSV:
			format = export.CSV()
		case asFHIR:
			format = auditObservations()
		}
		var pseudonyms *audit.Pseudonyms
		if cmd.Flags().Changed("pseudonym-key") {
			key, err := textfile.Read(keyFile)
			if err != nil {
				return fmt.Errorf("--pseudonym-key: %w", err)
			}
			if pseudonyms, err = audit.NewPseudonyms(string(key)); err != nil {
				return err
			}
		}
		return audit.Results{Store: s.store}.Export(cmd.Context(), shellActor(), q, format, pseudonyms, cmd.OutOrStdout())
	})
	cmd.AddCommand(newAuditWhatIfCommand(), newAuditLogCommand(), newAuditVerifyCommand(), newAuditReplayCommand(),
		newAuditQualityCommand(), newAuditAcknowledgeCommand(), newAuditCorrectCommand(), newAuditEraseCommand())
	return cmd
}

// addAuditPrinter adds --json, and returns a function that prints a value as that flag says.
func addAuditPrinter[T any](cmd *cobra.Command, forPeople func(io.Writer, T) error) func(T) error {
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line")
	return func(value T) error {
		if *asJSON {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(value)
		}
		return forPeople(cmd.OutOrStdout(), value)
	}
}

// auditSummaryWriter returns the writer for a closing summary. With --json that
// is standard error, so that standard output stays valid JSON.
func auditSummaryWriter(cmd *cobra.Command) io.Writer {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return cmd.ErrOrStderr()
	}
	return cmd.OutOrStdout()
}

// runOnService sets a command to parse its request first, and to open the
// service and act only if that succeeds.
func runOnService[R any](cmd *cobra.Command, read func() (R, error), act func(*service, R) error) {
	var where serviceFlags
	where.add(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		request, err := read()
		if err != nil {
			return auditUsage(err)
		}
		s, err := where.open(cmd)
		if err != nil {
			return err
		}
		defer s.Close()
		return auditUsage(act(s, request))
	}
}

// auditUsage turns an error in a query parameter into a usage error about its
// flag.
func auditUsage(err error) error {
	if mistake, ok := errors.AsType[*audit.RequestError](err); ok {
		return usagef("--%s: %s", auditFlagName(mistake.Parameter), mistake.Cause)
	}
	return err
}

func auditFlagName(parameter string) string { return strings.ReplaceAll(parameter, "_", "-") }

// addAuditParameters adds a flag for each parameter, and returns a function that parses those given.
func addAuditParameters[R any](cmd *cobra.Command, parameters []audit.Parameter, parse func(map[string][]string) (R, error)) func() (R, error) {
	values := map[string][]string{}
	for _, p := range parameters {
		set := func(value string) error {
			// Refuse an empty value: an unset variable in a script must not widen a
			// filter from one patient to all.
			if strings.TrimSpace(value) == "" {
				return errors.New("it is empty")
			}
			if p.Name == "calibration" {
				value = auditCalibrationHash(value)
			}
			values[p.Name] = append(values[p.Name], value)
			return nil
		}
		if p.Value == "" {
			cmd.Flags().BoolFunc(auditFlagName(p.Name), p.Help, set)
		} else {
			cmd.Flags().Func(auditFlagName(p.Name), strings.Replace(p.Help, p.Value, "`"+p.Value+"`", 1), set)
		}
	}
	return func() (R, error) { return parse(values) }
}

// auditCalibrationHash returns the hash of a calibration file, if the argument
// names one. Otherwise it returns the argument.
func auditCalibrationHash(hashOrPath string) string {
	if content, err := os.ReadFile(hashOrPath); err == nil {
		if c, err := calibration.Parse(content); err == nil {
			return c.Hash()
		}
	}
	return hashOrPath
}
