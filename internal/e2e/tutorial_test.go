package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
)

// TestTheTutorialAsWritten follows docs/tutorial.md in one shell, as an ordinary user. It runs each
// sh block, and compares what that prints with the text block after it. It changes only the ports.
func TestTheTutorialAsWritten(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/usr/sbin/Orthanc"); err != nil {
		shareddata.Missing(t, "Orthanc is not installed")
	}
	file, err := os.ReadFile(filepath.Join(shareddata.Root(t), "docs", "tutorial.md"))
	if err != nil {
		t.Fatal(err)
	}
	page := string(file)
	page = regexp.MustCompile(`\b(8080|11112|14242|18042)\b`).ReplaceAllStringFunc(page, freePortFor(t))

	shell := startReadersShell(t)
	var password string
	reviewed := false
	for _, step := range tutorialSteps(t, page) {
		if strings.Contains(step.commands, "make build") {
			continue // `make test` has installed the packages, and the shell's checkout has the binary
		}
		if strings.Contains(step.prose, "in a browser") {
			reviewAsTheTutorialSays(t, step.prose, password)
			reviewed = true
		}
		printed := shell.follow(step)
		if strings.Contains(step.commands, "user add") {
			words := strings.Fields(printed)
			password = words[len(words)-1]
		}
	}
	if !reviewed {
		t.Error("the tutorial has no review in a browser")
	}
	if left, err := os.ReadDir(shell.home); len(left) > 0 || err != nil {
		t.Errorf("the tutorial leaves %v in the home folder (%v)", left, err)
	}
}

// freePortFor returns a function that gives each of the page's ports a free one.
func freePortFor(t *testing.T) func(string) string {
	ports := map[string]string{}
	return func(port string) string {
		if ports[port] == "" {
			_, ports[port], _ = net.SplitHostPort(await.FreeAddress(t)) // it is well formed
		}
		return ports[port]
	}
}

// A tutorialStep is a block of commands, with the prose since the last step and the output that the page shows.
type tutorialStep struct{ prose, commands, output string }

func tutorialSteps(t *testing.T, page string) (steps []tutorialStep) {
	for _, part := range regexp.MustCompile("(?s)(.*?)```(\\w*)\n(.*?)```\n").FindAllStringSubmatch(page, -1) {
		switch prose, language, block := part[1], part[2], part[3]; {
		case language == "sh":
			steps = append(steps, tutorialStep{prose: prose, commands: block})
		case language == "text" && len(steps) > 0 && steps[len(steps)-1].output == "":
			steps[len(steps)-1].output = block
		default:
			t.Fatalf("this block is neither commands nor their output, so it would go unchecked:\n%s", block)
		}
	}
	return steps
}

// missingLine returns the first line of the page's output that was not printed. A … stands for any
// text, and spacing does not count. Nor does order, since cases are measured in parallel.
func (s tutorialStep) missingLine(printed string) string {
	for line := range strings.Lines(s.output) {
		pattern := strings.Join(strings.Fields(regexp.QuoteMeta(line)), " +")
		if !regexp.MustCompile(`(?m)^ *` + strings.ReplaceAll(pattern, "…", ".*") + ` *$`).MatchString(printed) {
			return line
		}
	}
	return ""
}

// A readersShell is bash, at the top of a checkout that holds the built binary and the routing script.
type readersShell struct {
	t         *testing.T
	dir, home string
	input     io.Writer
	answers   *bufio.Reader
}

func startReadersShell(t *testing.T) *readersShell {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "tutorial") // t.TempDir is closed to other users
	check(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	s := &readersShell{t: t, dir: dir, home: filepath.Join(dir, "home")}
	for name, from := range map[string]string{
		"bin/carepacs":              service.Binary(t),
		"configs/orthanc-route.lua": filepath.Join(shareddata.Root(t), "configs", "orthanc-route.lua"),
	} {
		content, err := os.ReadFile(from)
		check(err)
		check(os.Mkdir(filepath.Dir(filepath.Join(dir, name)), 0o755))
		check(os.WriteFile(filepath.Join(dir, name), content, 0o755))
	}
	check(os.Mkdir(s.home, 0o700))

	bash := exec.Command("bash")
	bash.Dir, bash.Env = dir, []string{"PATH=/usr/bin:/bin", "HOME=" + s.home}
	bash.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if os.Geteuid() == 0 {
		const nobody = 65534
		bash.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
		check(os.Chown(dir, nobody, nobody))
		check(os.Chown(s.home, nobody, nobody))
	}
	input, err := bash.StdinPipe()
	check(err)
	answers, err := bash.StdoutPipe()
	check(err)
	check(bash.Start())
	s.input, s.answers = input, bufio.NewReader(answers)

	// A command that hangs ends the shell, and so fails its step.
	hung := time.AfterFunc(3*await.Patience, func() { _ = syscall.Kill(-bash.Process.Pid, syscall.SIGTERM) })
	t.Cleanup(func() {
		defer hung.Stop()
		fmt.Fprintln(input, "kill $(jobs -p); wait; exit") // only a failed test leaves servers running
		_ = bash.Wait()
	})
	return s
}

// run returns what some commands printed, and whether all of them succeeded.
func (s *readersShell) run(commands string) (printed string, ok bool) {
	s.t.Helper()
	output := filepath.Join(s.dir, "output")
	fmt.Fprintf(s.input, "outcome=ok; trap 'outcome=failed' ERR; {\n%s} >'%s' 2>&1 </dev/null; echo $outcome\n", commands, output)
	outcome, err := s.answers.ReadString('\n')
	text, _ := os.ReadFile(output) // there is none after a syntax error, which ends the shell
	if err != nil {
		s.t.Fatalf("the shell ended in:\n%s\n%s", commands, text)
	}
	return string(text), outcome == "ok\n"
}

// follow runs a step, and returns what it printed. It repeats the step only where the page tells the reader to.
func (s *readersShell) follow(step tutorialStep) string {
	s.t.Helper()
	repeats := strings.Contains(strings.Join(strings.Fields(step.prose), " "), "repeat this command")
	for start := time.Now(); ; time.Sleep(200 * time.Millisecond) {
		printed, ok := s.run(step.commands)
		missing := step.missingLine(printed)
		if ok && missing == "" {
			s.t.Logf("%.1f s\n%s%s", time.Since(start).Seconds(), step.commands, printed)
			return printed
		}
		if !repeats || time.Since(start) > await.Patience {
			s.t.Fatalf("these commands failed (%t), or did not print %q:\n%s\n%s", !ok, missing, step.commands, printed)
		}
	}
}

// reviewAsTheTutorialSays takes the page's steps in Chromium. Each text that it types or waits for must be in the prose.
func reviewAsTheTutorialSays(t *testing.T, prose, password string) {
	prose = strings.Join(strings.Fields(prose), " ")
	said := func(text string) string {
		t.Helper()
		if !strings.Contains(prose, text) {
			t.Fatalf("the tutorial no longer says %q", text)
		}
		return text
	}
	b := browser.Start(t)
	b.Open(regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(prose))
	b.AwaitText("main", "Sign in")
	b.Type("[name=name]", said("tutorial"))
	b.Type("[name=password]", password+browser.Enter)
	b.AwaitText("#tab-review", said("Needs review"))
	if said("three cases"); len(b.Texts("#cases a.case")) != 3 {
		t.Errorf("these cases need review: %q", b.Texts("#cases a.case"))
	}

	b.Click("#" + browser.Eval[string](b, fmt.Sprintf(
		`[...document.querySelectorAll("#cases tr")].find(row => row.textContent.includes(%q)).querySelector("a.case").id`, said("SYNA0003"))))
	b.Await(`(d => d?.series && d.drawn)(document.querySelector("#viewer")?.dataset)`) // the images have come from Orthanc
	b.AwaitText("#result", said("0.236"))
	b.AwaitText("#review", said("Your ratio"))
	b.Type("[name=ratio]", said("0.27"))
	b.AwaitText(".verdicts .above", said("Above"))
	b.Click(".verdicts .above")
	b.AwaitText("#sign", said("Sign"))
	b.Click("#sign")
	b.AwaitText(".toast", said("is signed as above"))
}
