// Package pgbouncer runs a real PgBouncer on loopback, for tests.
package pgbouncer

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/shareddata"
)

// Start puts a pooler in a mode, such as "session", before a database of package
// pg until the test ends. It returns the URL that leads through the pooler.
func Start(tb testing.TB, databaseURL, mode string) string {
	tb.Helper()
	check := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	program, _ := exec.LookPath("pgbouncer")
	program = cmp.Or(program, "/usr/sbin/pgbouncer")
	if _, err := os.Stat(program); err != nil {
		shareddata.Missing(tb, "pgbouncer is not installed")
	}
	database, err := url.Parse(databaseURL)
	check(err)
	socketDir, address := database.Query().Get("host"), await.FreeAddress(tb)
	host, port, _ := net.SplitHostPort(address)
	// PgBouncer will not run as root, and must be able to reach the server's socket.
	config, err := os.CreateTemp("", "carepacs-pgbouncer-*.ini")
	check(err)
	tb.Cleanup(func() { _ = os.Remove(config.Name()) })
	fmt.Fprintf(config, "[databases]\npooled = host=%s dbname=%s user=%s\n[pgbouncer]\nlisten_addr = %s\nlisten_port = %s\n"+
		"unix_socket_dir =\nauth_type = any\npool_mode = %s\ndefault_pool_size = 40\n",
		socketDir, filepath.Base(database.Path), database.User.Username(), host, port, mode)
	check(cmp.Or(config.Chmod(0o644), config.Close()))
	cmd := exec.CommandContext(tb.Context(), program, config.Name())
	if os.Geteuid() == 0 {
		cmd.Args = []string{program, "--user", "postgres", config.Name()}
	}
	check(cmd.Start())
	tb.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	await.Until(tb, "pgbouncer to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return "postgres://carepacs@" + address + "/pooled?sslmode=disable"
}
