// Package demo shows the whole path on synthetic tumours: a model's SEGs go in by
// C-STORE, and reports come back to an archive. It drives the product's own
// commands, as an administrator would, in a temporary folder.
package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"carepacs/adapters/dimse"
	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
)

// The demo's peers have AE titles that no real one has, so that the service
// turns away a real PACS that finds it on the usual port.
const (
	serviceAETitle = "CAREPACS"
	archiveAETitle = "DEMO-ARCHIVE"
	modelAETitle   = "DEMO-MODEL"

	account = "demo"
)

// Options say how to run the demo.
type Options struct {
	// Once ends it when the reports have arrived.
	Once bool
	// Orthanc uses an installed Orthanc as the archive.
	Orthanc bool
	// Keep leaves its folder behind.
	Keep bool
	// Command runs a carepacs command, and returns its exit status.
	Command func(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int
}

// An archive is the demo's PACS.
type archive struct {
	// peers is the YAML list of the service's peers.
	peers string
	// entrance is where the model sends its SEGs.
	entrance dimse.Client
	// reportsAt says where a person finds the reports.
	reportsAt string
	stop      func()
}

type demo struct {
	Options
	out                       io.Writer
	dir, password             string
	dicomAddress, httpAddress string
}

// Run runs the demo until it is done or ctx ends, and stops all that it started.
func Run(ctx context.Context, out io.Writer, options Options) (err error) {
	d := &demo{Options: options, out: out, password: strings.ToLower(rand.Text()[:20])}
	if d.dir, err = os.MkdirTemp("", "carepacs-demo-"); err != nil {
		return fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	defer func() { err = errors.Join(err, d.cleanUp()) }()
	// Under root, Postgres runs as another user, who must be able to pass through.
	if err := os.Chmod(d.dir, 0o711); err != nil {
		return err
	}
	if err = d.run(ctx); err != nil && ctx.Err() != nil {
		return errors.New("the demo was stopped before it had finished")
	}
	return err
}

func (d *demo) run(ctx context.Context) error {
	if d.Orthanc {
		if _, err := findOrthanc(); err != nil {
			return err
		}
	}
	fmt.Fprintln(d.out, "carepacs demo. Every patient and image is synthetic. This is not a certified medical device.")
	fmt.Fprintf(d.out, "\n1. Calibrating a deliberately imperfect model on %d tumour phantoms.\n", calibrationCases)
	if err := d.calibrate(ctx); err != nil {
		return err
	}
	cases := newCases()

	if err := d.chooseAddresses(); err != nil {
		return err
	}
	start := d.startStandIn
	if d.Orthanc {
		start = d.startOrthanc
	}
	pacs, err := start(ctx, cases)
	if err != nil {
		return err
	}
	defer pacs.stop()

	fmt.Fprintf(d.out, "3. Starting the service as %s at %s, with a Postgres of its own.\n", serviceAETitle, d.dicomAddress)
	ctx, stop, err := d.serve(ctx, pacs.peers)
	if err != nil {
		return err
	}
	defer stop()

	fmt.Fprintf(d.out, "4. Sending %d new cases, as SEGs by C-STORE, to %s.\n\n", len(cases), pacs.entrance.CalledAETitle)
	if err := send(ctx, pacs.entrance, cases); err != nil {
		return err
	}
	results, err := d.awaitReports(ctx, len(cases))
	if err != nil {
		return err
	}
	printResults(d.out, cases, results)
	fmt.Fprintf(d.out, "\n%d structured reports went by C-STORE to %s, each into its study:\n  %s\n", len(results), archiveAETitle, pacs.reportsAt)
	if d.Once {
		return nil
	}
	return d.stayOpen(ctx)
}

func (d *demo) calibrate(ctx context.Context) error {
	calibration, err := phantom.Calibrate(ctx, calibrationCases, imageSize)
	if err != nil {
		return err
	}
	return os.WriteFile(d.path("calibration.json"), calibration.Bytes(), 0o600)
}

func send(ctx context.Context, to dimse.Client, cases []*phantom.Phantom) error {
	for _, c := range cases {
		file, err := seg.Encode(c.Prediction())
		if err == nil {
			err = to.Store(ctx, file)
		}
		if err != nil {
			return fmt.Errorf("sending a case: %w", err)
		}
	}
	return nil
}

func (d *demo) stayOpen(ctx context.Context) error {
	if _, err := d.command(ctx, d.password+"\n", "user", "add", account, "--password-stdin",
		"--full-name", "Demo^Account", "--role", "admin,reviewer,auditor,submitter"); err != nil {
		return err
	}
	fmt.Fprintf(d.out, "\nTo correct the model as an expert would, open study %s and press Measure.\n", studyToMeasure)
	fmt.Fprintf(d.out, "\nThe worklist is open:\n  address   http://%s/\n  user      %s\n  password  %s\n\n", d.httpAddress, account, d.password)
	fmt.Fprintln(d.out, "Press Ctrl-C to stop.")
	<-ctx.Done()
	if cause := context.Cause(ctx); errors.Is(cause, errServiceEnded) {
		return cause
	}
	return nil
}

// command runs one of the commands that take the service's flags, and returns its output.
func (d *demo) command(ctx context.Context, stdin string, args ...string) ([]byte, error) {
	var stdout, stderr bytes.Buffer
	if d.Command(ctx, d.withServiceFlags(args...), strings.NewReader(stdin), &stdout, &stderr) != 0 {
		return nil, fmt.Errorf("`%s` failed: %s", args[0], lastLine(stderr.Bytes()))
	}
	return stdout.Bytes(), nil
}

func (d *demo) path(name string) string { return filepath.Join(d.dir, name) }

func (d *demo) cleanUp() error {
	if d.Keep {
		fmt.Fprintf(d.out, "\nThe demo's configuration, log, database and reports are kept in %s.\n", d.dir)
		return nil
	}
	if err := os.RemoveAll(d.dir); err != nil {
		return err
	}
	fmt.Fprintln(d.out, "\nThe demo's folder has been removed; --keep leaves it.")
	return nil
}

func lastLine(output []byte) string {
	output = bytes.TrimSpace(output)
	return strings.TrimPrefix(string(output[bytes.LastIndexByte(output, '\n')+1:]), "carepacs: ")
}
