// Package service runs the built binary, and `carepacs serve`, for tests.
package service

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/pg"
)

// Service is one node. Its fields may be changed while it is stopped.
type Service struct {
	// Dir holds the configuration, so relative paths in that start here.
	Dir, ConfigFile, DataDir string
	// DICOM and HTTP are the addresses that it listens on. Its AE title is CAREPACS.
	DICOM, HTTP string
	// URL is the HTTP address with its scheme; set it, and Client, for HTTPS.
	URL    string
	Client *http.Client
	// DatabaseURL is a new database in the tests' own Postgres. Make it empty
	// for a private cluster, or copy another node's.
	DatabaseURL string
	// Env has more variables, such as CAREPACS_… settings.
	Env []string
	// Program is the path of another build to run, such as the last release. If it is empty, [Binary] runs.
	Program string

	tb      testing.TB
	process *exec.Cmd
	ended   chan struct{}
}

// New prepares a node on free ports, and does not start it.
func New(tb testing.TB) *Service {
	tb.Helper()
	dir := tb.TempDir()
	s := &Service{
		tb: tb, Dir: dir, ConfigFile: filepath.Join(dir, "carepacs.yaml"), DataDir: filepath.Join(dir, "data"),
		DICOM: await.FreeAddress(tb), HTTP: await.FreeAddress(tb), Client: http.DefaultClient,
	}
	s.URL = "http://" + s.HTTP
	_, s.DatabaseURL = pg.Database(tb)
	s.Configure("")
	tb.Cleanup(func() {
		s.Stop()
		if log := s.Log(); tb.Failed() {
			tb.Logf("the end of the log of the node at %s:\n%s", s.DICOM, log[max(0, len(log)-4000):])
		}
	})
	return s
}

// Configure writes the configuration. The listeners' addresses and the database
// come from the environment, so it needs only peers, models and the like.
func (s *Service) Configure(yaml string) *Service {
	s.tb.Helper()
	s.WriteFile(filepath.Base(s.ConfigFile), []byte(yaml))
	return s
}

// WriteFile puts a file beside the configuration, and returns its path.
func (s *Service) WriteFile(name string, content []byte) string {
	s.tb.Helper()
	path := filepath.Join(s.Dir, name)
	s.check(os.WriteFile(path, content, 0o600))
	return path
}

func (s *Service) check(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}

// Command returns a command with this node's --config, --data and environment.
func (s *Service) Command(args ...string) *exec.Cmd {
	s.tb.Helper()
	program := s.Program
	if program == "" {
		program = Binary(s.tb)
	}
	cmd := exec.Command(program, slices.Concat(args, []string{"--config", s.ConfigFile, "--data", s.DataDir})...)
	cmd.Env = append(os.Environ(), "CAREPACS_DICOM_LISTEN="+s.DICOM, "CAREPACS_HTTP_LISTEN="+s.HTTP)
	if s.DatabaseURL != "" {
		cmd.Env = append(cmd.Env, "CAREPACS_DATABASE_URL="+s.DatabaseURL)
	}
	cmd.Env = append(cmd.Env, s.Env...)
	return cmd
}

// Try runs such a command, whatever its exit status.
func (s *Service) Try(args ...string) Output {
	s.tb.Helper()
	return run(s.tb, s.Command(args...))
}

// Run runs such a command, which must succeed, and returns its standard output.
func (s *Service) Run(args ...string) string {
	s.tb.Helper()
	return s.Try(args...).must(s.tb, args)
}

// Start runs `serve`, and returns once it is ready.
func (s *Service) Start() *Service {
	s.tb.Helper()
	log, err := os.OpenFile(filepath.Join(s.Dir, "serve.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	s.check(err)
	defer log.Close()
	process, ended := s.Command("serve"), make(chan struct{})
	process.Stdout, process.Stderr = log, log
	s.check(process.Start())
	s.process, s.ended = process, ended
	go func() { _ = process.Wait(); close(ended) }() // Stop looks at how it ended

	await.Until(s.tb, "the service to be ready", func() bool {
		select {
		case <-ended:
			s.process = nil
			s.tb.Fatal("serve ended at once")
		default:
		}
		return s.Ready()
	})
	return s
}

// Ready reports whether /readyz answers 200.
func (s *Service) Ready() bool {
	reply, err := s.Client.Get(s.URL + "/readyz")
	if err != nil {
		return false
	}
	defer reply.Body.Close()
	return reply.StatusCode == http.StatusOK
}

// PID is the running process's ID.
func (s *Service) PID() int { return s.process.Process.Pid }

// Stop sends SIGTERM, and requires a clean exit.
func (s *Service) Stop() {
	s.tb.Helper()
	if s.process == nil {
		return
	}
	_ = s.process.Process.Signal(syscall.SIGTERM) // if it has died, its state says so
	select {
	case <-s.ended:
	case <-time.After(await.Patience):
		_ = s.process.Process.Signal(syscall.SIGQUIT) // leaves its stacks in the log
		<-s.ended
	}
	if state := s.process.ProcessState; !state.Success() {
		s.tb.Errorf("serve ended with %s", state)
	}
	s.process = nil
}

// Kill is kill -9.
func (s *Service) Kill() {
	s.tb.Helper()
	s.check(s.process.Process.Kill())
	<-s.ended
	s.process = nil
}

// Log returns all that `serve` has printed.
func (s *Service) Log() string {
	log, _ := os.ReadFile(filepath.Join(s.Dir, "serve.log")) // there is none before the first start
	return string(log)
}
