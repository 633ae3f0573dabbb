// Command carepacs measures ratio biomarkers with confidence intervals, from
// files or as a DICOM node beside a PACS.
//
// Each command has a file here, which holds its flags and wiring, and an entry
// in [commands].
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"carepacs/internal/version"
)

// Exit statuses. A decision of "review" is a result, so it is exitDone.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// commands maps each command's name to its constructor.
func commands() map[string]func() *cobra.Command {
	return map[string]func() *cobra.Command{
		"inspect": newInspectCommand, "measure": newMeasureCommand, "profiles": newProfilesCommand,
		"calibrate": newCalibrateCommand, "evaluate": newEvaluateCommand,
		"serve": newServeCommand, workerCommandName: newWorkerCommand, "doctor": newDoctorCommand, "demo": newDemoCommand,
		"cases": newCasesCommand, "retry": newRetryCommand, "resend": newResendCommand,
		"remeasure": newRemeasureCommand, "retract": newRetractCommand, "dismiss": newDismissCommand,
		"cancel-reports": newCancelReportsCommand, "accept-merge": newAcceptMergeCommand, "pull": newPullCommand,
		"audit": newAuditCommand, "backup": newBackupCommand, "restore": newRestoreCommand, "unpack": newUnpackCommand,
		"user": newUserCommand, "token": newTokenCommand,
	}
}

// addCommands builds only the command that args names, which saves a
// millisecond. For help, completion or a mistyped name it builds them all.
func addCommands(root *cobra.Command, args []string) {
	all := commands()
	if len(args) > 0 && all[args[0]] != nil {
		root.AddCommand(all[args[0]]())
		return
	}
	for _, command := range all {
		root.AddCommand(command())
	}
}

// usageError is a mistake in the command line that cobra cannot detect.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// errReported makes a command exit with a failure after it has already printed
// its errors.
var errReported = errors.New("failed")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	// Cobra checks the command line before it runs anything, so an error from
	// before that point is one of usage.
	started := false
	root := &cobra.Command{
		Use:           "carepacs",
		Short:         "Ratio biomarkers with confidence intervals, for a PACS",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
			started = err == nil
			return err
		},
	}
	addCommands(root, args)
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errReported):
		return exitFailed
	case !started || errors.As(err, new(usageError)):
		printError(stderr, fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath()))
		return exitUsage
	default:
		printError(stderr, err)
		return exitFailed
	}
}

// printError writes an error as one line.
func printError(w io.Writer, err error) {
	lines := strings.FieldsFunc(err.Error(), func(r rune) bool { return r == '\n' || r == '\r' })
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	fmt.Fprintln(w, "carepacs:", strings.Join(lines, " "))
}
