// Package dcmtk runs dcmtk's network programs for tests. Its servers listen on
// every interface: run them under scripts/loopback-only.sh.
package dcmtk

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/shareddata"
)

func command(tb testing.TB, program string, args ...string) *exec.Cmd {
	tb.Helper()
	if _, err := exec.LookPath(program); err != nil {
		shareddata.Missing(tb, "dcmtk is not installed")
	}
	cmd := exec.CommandContext(tb.Context(), program, args...)
	cmd.Env = append(os.Environ(), "TCP_NODELAY=1")
	return cmd
}

// Try runs a program, and returns all that it printed and whether it succeeded.
func Try(tb testing.TB, program string, args ...string) (output string, ok bool) {
	tb.Helper()
	out, err := command(tb, program, args...).CombinedOutput()
	if err != nil && !errors.As(err, new(*exec.ExitError)) {
		tb.Fatal(err)
	}
	return string(out), err == nil
}

// Run runs a program, which must succeed.
func Run(tb testing.TB, program string, args ...string) string {
	tb.Helper()
	output, ok := Try(tb, program, args...)
	if !ok {
		tb.Fatalf("%s %q failed:\n%s", program, args, output)
	}
	return output
}

// To returns the arguments with which the AE title SENDER calls CAREPACS at an
// address. The rest follow them, and may override the titles.
func To(address string, rest ...string) []string {
	host, port, _ := net.SplitHostPort(address) // the program says if they are wrong
	return append([]string{"-aet", "SENDER", "-aec", "CAREPACS", host, port}, rest...)
}

// File writes a file for a program to send, and returns its path.
func File(tb testing.TB, content []byte) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "object.dcm")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// SCP is a running storescp.
type SCP struct {
	Address string
	tb      testing.TB
	dir     string
}

// StoreSCP runs storescp until the test ends.
func StoreSCP(tb testing.TB, options ...string) *SCP {
	tb.Helper()
	s := &SCP{Address: await.FreeAddress(tb), tb: tb, dir: tb.TempDir()}
	// With +uf an object that comes twice makes two files.
	listen(tb, s.Address, "storescp", slices.Concat(options, []string{"+uf", "-od", s.dir})...)
	return s
}

// QRSCP runs dcmqrscp, an empty archive with the AE title ARCHIVE, until the
// test ends, and returns its address. It moves objects to CAREPACS at destination.
func QRSCP(tb testing.TB, destination string, options ...string) (address string) {
	tb.Helper()
	config := File(tb, fmt.Appendf(nil, `MaxPDUSize = 16384
MaxAssociations = 16
HostTable BEGIN
carepacs = (CAREPACS, %s)
HostTable END
VendorTable BEGIN
VendorTable END
AETable BEGIN
ARCHIVE %s RW (500, 100mb) ANY
AETable END
`, strings.Replace(destination, ":", ", ", 1), tb.TempDir()))
	address = await.FreeAddress(tb)
	listen(tb, address, "dcmqrscp", append(options, "-c", config)...)
	return address
}

// listen starts a program whose last argument is its port.
func listen(tb testing.TB, address, program string, options ...string) {
	tb.Helper()
	_, port, _ := net.SplitHostPort(address) // the program says if it is wrong
	cmd := command(tb, program, append(options, port)...)
	if err := cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	await.Until(tb, program+" to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// Files returns what it has stored.
func (s *SCP) Files() (files [][]byte) {
	s.tb.Helper()
	entries, err := os.ReadDir(s.dir)
	for _, entry := range entries {
		file, readErr := os.ReadFile(filepath.Join(s.dir, entry.Name()))
		files, err = append(files, file), errors.Join(err, readErr)
	}
	if err != nil {
		s.tb.Fatal(err)
	}
	return files
}
