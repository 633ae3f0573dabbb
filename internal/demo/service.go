package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"carepacs/core/measure"
	"carepacs/core/record"
	"carepacs/internal/phantom"
)

// patience is how long one step may take, on a slow and busy machine.
const patience = 3 * time.Minute

var errServiceEnded = errors.New("the service ended")

const configuration = `# Written by carepacs demo.
dicom: {ae_title: %s, listen: "%s"}
http: {listen: "%s"}
review: {organization: carepacs demo}
oversight: {spot_check_share: 0} # a spot check would hide its case's result
peers:
%s
models:
  - name: phantom
    match: {algorithm_name: %s}
    profile: %s
    calibration: calibration.json
    risk: 0.02
`

// chooseAddresses takes the usual ports if they are free and a person will visit.
func (d *demo) chooseAddresses() error {
	wanted := []int{11112, 8080}
	if d.Once {
		wanted = []int{0, 0}
	}
	ports, err := freePorts(wanted...)
	if err == nil {
		d.dicomAddress, d.httpAddress = loopback(ports[0]), loopback(ports[1])
	}
	return err
}

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }

// freePorts returns each wanted port, or a free one where that is 0 or taken.
func freePorts(wanted ...int) (ports []int, err error) {
	for _, port := range wanted {
		listener, err := net.Listen("tcp", loopback(port))
		if err != nil {
			listener, err = net.Listen("tcp", loopback(0))
		}
		if err != nil {
			return nil, err
		}
		defer listener.Close() // held until all are chosen, so that they differ
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports, nil
}

func (d *demo) withServiceFlags(args ...string) []string {
	return append(args, "--config", d.path("carepacs.yaml"), "--data", d.path("data"))
}

// serve starts the service and waits until it is ready. The context that it
// returns ends if the service does.
func (d *demo) serve(ctx context.Context, peers string) (_ context.Context, stop func(), err error) {
	text := fmt.Sprintf(configuration, serviceAETitle, d.dicomAddress, d.httpAddress, peers, phantom.ModelName, phantom.Profile)
	if err := os.WriteFile(d.path("carepacs.yaml"), []byte(text), 0o600); err != nil {
		return nil, nil, err
	}
	ctx, stop, err = background(ctx, d.path("carepacs.log"), errServiceEnded, func(ctx context.Context, log *os.File) {
		d.Command(ctx, d.withServiceFlags("serve"), strings.NewReader(""), log, log)
	})
	if err != nil {
		return nil, nil, err
	}
	if err := await(ctx, "the service to start", func() (bool, error) {
		return call(ctx, http.MethodGet, "http://"+d.httpAddress+"/readyz", nil) == nil, nil
	}); err != nil {
		stop()
		return nil, nil, err
	}
	return ctx, stop, nil
}

// background runs a server until stop, which waits for it. If it ends sooner,
// the context ends too, and its cause is ended with the log's last line.
func background(ctx context.Context, logPath string, ended error, server func(context.Context, *os.File)) (_ context.Context, stop func(), err error) {
	log, err := os.Create(logPath)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer log.Close()
		server(ctx, log)
		text, _ := os.ReadFile(logPath) // the cause is still worth giving without it
		cancel(fmt.Errorf("%w: %s", ended, lastLine(text)))
	}()
	return ctx, func() { cancel(nil); <-done }, nil
}

func await(ctx context.Context, what string, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("waited %v for %s; run with --keep and read the logs", patience, what))
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(200 * time.Millisecond):
		}
	}
}

// call fails unless an HTTP request is answered with 200.
func call(ctx context.Context, method, url string, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return errors.New(reply.Status)
	}
	return nil
}

// A result is a line of `carepacs audit --json`.
type result struct {
	measure.Result
	StudyUID     string        `json:"study_uid"`
	ReportStatus record.Status `json:"report_status"`
}

// awaitReports returns the stored results by study, once the archive has
// acknowledged a report for each.
func (d *demo) awaitReports(ctx context.Context, count int) (map[string]measure.Result, error) {
	delivered := map[string]measure.Result{}
	return delivered, await(ctx, "the reports", func() (bool, error) {
		lines, err := d.command(ctx, "", "audit", "--json")
		for line := range bytes.Lines(lines) {
			var r result
			if err := json.Unmarshal(line, &r); err != nil {
				return false, fmt.Errorf("reading the stored results: %w", err)
			}
			switch r.ReportStatus {
			case record.Delivered:
				delivered[r.StudyUID] = r.Result
			case record.Failing:
				return false, errors.New("the archive refused a report; run with --keep and read the logs")
			}
		}
		return len(delivered) == count, err
	})
}
