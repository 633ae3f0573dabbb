package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
	"carepacs/internal/rig/validators"
)

// A demoRun is `carepacs demo` in an empty folder, far from the checkout.
type demoRun struct {
	*exec.Cmd
	t         *testing.T
	home, tmp string
	ended     chan struct{}
}

func newDemoRun(t *testing.T, args ...string) *demoRun {
	t.Helper()
	home, err := os.MkdirTemp("", "demo") // t.TempDir is closed to other users
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	d := &demoRun{t: t, home: home, tmp: filepath.Join(home, "a b"), ended: make(chan struct{})}
	program, err := os.ReadFile(service.Binary(t))
	d.check(err)
	d.check(os.WriteFile(filepath.Join(home, "carepacs"), program, 0o755))
	d.check(os.Chmod(home, 0o755))
	d.check(os.Mkdir(d.tmp, 0o700))
	d.check(os.Chmod(d.tmp, 0o777))
	d.Cmd = exec.Command(filepath.Join(home, "carepacs"), append([]string{"demo"}, args...)...)
	d.Dir, d.Env = home, []string{"PATH=/usr/bin:/bin", "TMPDIR=" + d.tmp}
	d.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return d
}

func (d *demoRun) check(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatalf("%v; the demo printed:\n%s", err, d.printed())
	}
}

func (d *demoRun) printed() string {
	text, _ := os.ReadFile(filepath.Join(d.home, "output")) // there is none before the start
	return string(text)
}

func (d *demoRun) start() {
	d.t.Helper()
	output, err := os.Create(filepath.Join(d.home, "output"))
	d.check(err)
	defer output.Close()
	d.Stdout, d.Stderr = output, output
	d.check(d.Start())
	go func() { _ = d.Wait(); close(d.ended) }() // status looks at how it ended
	d.t.Cleanup(func() {
		_ = d.Process.Signal(syscall.SIGTERM) // it has usually ended
		<-d.ended
	})
}

func (d *demoRun) hasEnded() bool {
	select {
	case <-d.ended:
		return true
	default:
		return false
	}
}

func (d *demoRun) wantStatus(want int) {
	d.t.Helper()
	await.Until(d.t, "the demo to end", d.hasEnded)
	if d.ProcessState.ExitCode() != want {
		d.t.Fatalf("the demo ended with %s, want %d:\n%s", d.ProcessState, want, d.printed())
	}
}

// find waits for the demo to print something, and returns the pattern's first group.
func (d *demoRun) find(pattern string) string {
	d.t.Helper()
	wanted := regexp.MustCompile(pattern)
	await.Until(d.t, pattern, func() bool { return d.hasEnded() || wanted.MatchString(d.printed()) })
	match := wanted.FindStringSubmatch(d.printed())
	if match == nil {
		d.t.Fatalf("the demo ended without printing %q:\n%s", pattern, d.printed())
	}
	return match[1]
}

// pressCtrlC signals the whole process group, as a terminal does.
func (d *demoRun) pressCtrlC() { d.check(syscall.Kill(-d.Process.Pid, syscall.SIGINT)) }

func (d *demoRun) wantNothingLeft() {
	d.t.Helper()
	if left, err := os.ReadDir(d.tmp); err != nil || len(left) > 0 {
		d.t.Errorf("left behind: %v (%v)", left, err)
	}
	// Postgres and Orthanc have the demo's folder on their command lines.
	commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range commands {
		if command, err := os.ReadFile(path); err == nil && strings.Contains(string(command), d.tmp) {
			d.t.Errorf("still running: %q", command)
		}
	}
}

var demoRow = regexp.MustCompile(`(?m)^(SYNA\d+) +(\S+)( \*)? +(\S+) to (\S+) +\S+ +\S+ +(\w+)`)

func TestDemoOncePrintsWhatItsArchiveReceived(t *testing.T) {
	d := newDemoRun(t, "--once", "--keep")
	// A real service's settings must not reach the demo, which would fail on this one.
	d.Env = append(d.Env, "CAREPACS_DATABASE_URL=not a URL")
	d.start()
	d.wantStatus(0)

	archive := d.find(`(?m)^  (/.*archive)$`)
	decisions, saved := map[string]int{}, 0
	for _, row := range demoRow.FindAllStringSubmatch(d.printed(), -1) {
		reports, _ := filepath.Glob(filepath.Join(archive, row[1], "report-*.dcm"))
		if len(reports) != 1 {
			t.Fatalf("%s has %d reports", row[1], len(reports))
		}
		file, err := os.ReadFile(reports[0])
		d.check(err)
		validators.DCIODVFY(t, file)
		sr := validators.DSRDump(t, file)
		got := fmt.Sprintf("%.3f %.3f %.3f %s", sr.Number(t, "NTR"), sr.Number(t, "CILOW"), sr.Number(t, "CIHIGH"), strings.ToLower(sr.Values("DECISION")[0]))
		if want := strings.Join([]string{row[2], row[4], row[5], row[6]}, " "); got != want {
			t.Errorf("%s: printed %s, but its report says %s", row[1], want, got)
		}
		if decisions[row[6]]++; row[3] != "" && row[6] == "review" {
			saved++
		}
	}
	if decisions["below"] != 4 || decisions["above"] != 3 || decisions["review"] != 3 || saved != 2 || d.find(`\((\d+) wrongly\)`) != "0" {
		t.Errorf("the cases no longer show each outcome:\n%s", d.printed())
	}
	d.find(`(?m)^(SYNA\d+) +\S+ \* .* review: within-risk-band$`) // a wrong ratio that only the band catches
}

func TestDemoWithOrthancStaysOpenForAnOrdinaryUserUntilCtrlC(t *testing.T) {
	if _, err := os.Stat("/usr/sbin/Orthanc"); err != nil {
		shareddata.Missing(t, "Orthanc is not installed")
	}
	// Whether this test or something else holds the usual port, the demo must take another.
	if usual, err := net.Listen("tcp", "127.0.0.1:8080"); err == nil {
		defer usual.Close()
	}
	d := newDemoRun(t, "--orthanc")
	if os.Geteuid() == 0 {
		const nobody = 65534
		d.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	d.start()
	password, user := d.find(`password +(\S+)\n\n`), d.find(`(?m)^  user +(\S+)`)
	address, orthanc := d.find(`address +(\S+)`), d.find(`Orthanc, at http://(\S+)`)

	jar, err := cookiejar.New(nil)
	d.check(err)
	client := &http.Client{Jar: jar}
	read := func(reply *http.Response, err error) (int, string) {
		d.check(err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		d.check(err)
		return reply.StatusCode, string(body)
	}
	if _, page := read(client.PostForm(address+"sign-in", url.Values{"name": {user}, "password": {password}})); !strings.Contains(page, "SYN0013") { //nolint:bodyclose // read does
		t.Errorf("signing in did not lead to the flagged cases:\n%s", page)
	}

	// The case that the demo suggests can be measured on its images.
	_, listing := read(client.Get(address + "?q=" + d.find(`open study (\S+) and press Measure`))) //nolint:bodyclose // read does
	token, path := regexp.MustCompile(`name="csrf" content="([^"]+)`).FindStringSubmatch(listing)[1], regexp.MustCompile(`cases/\d+`).FindString(listing)
	if _, draft := read(client.PostForm(address+path+"/measurement", url.Values{"csrf": {token}})); !strings.Contains(draft, `"images":true`) { //nolint:bodyclose // read does
		t.Errorf("measuring %s gives %s", path, draft)
	}

	if status, _ := read(client.Get("http://" + orthanc + "studies")); status != http.StatusUnauthorized { //nolint:bodyclose // read does
		t.Errorf("Orthanc answers %d without a password", status)
	}
	_, listed := read(client.Get("http://" + user + ":" + password + "@" + orthanc + "series?expand")) //nolint:bodyclose // read does
	var series []struct {
		ParentStudy   string
		MainDicomTags struct{ Modality string }
	}
	d.check(json.Unmarshal([]byte(listed), &series))
	studies := map[string][]string{}
	for _, s := range series {
		if modality := s.MainDicomTags.Modality; modality != "OT" { // summaries may still be on their way
			studies[s.ParentStudy] = append(studies[s.ParentStudy], modality)
		}
	}
	for _, modalities := range studies {
		if slices.Sort(modalities); !slices.Equal(modalities, []string{"MR", "MR", "SEG", "SR"}) {
			t.Errorf("a study in Orthanc holds %v", modalities)
		}
	}
	if len(studies) != 10 {
		t.Errorf("Orthanc holds %d studies", len(studies))
	}

	d.pressCtrlC()
	d.wantStatus(0)
	d.wantNothingLeft()
}

func TestDemoStoppedEarlyFailsAndLeavesNothing(t *testing.T) {
	d := newDemoRun(t, "--once")
	d.start()
	d.find(`(Starting the service)`)
	d.pressCtrlC()
	d.wantStatus(1)
	d.find(`(stopped before it had finished)`)
	d.wantNothingLeft()
}
