package cluster_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"carepacs/storage/cluster"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func query(t *testing.T, c *cluster.Cluster, sql string) (answer string, err error) {
	t.Helper()
	config, err := c.Config()
	check(t, err)
	conn, err := pgx.ConnectConfig(t.Context(), config.ConnConfig)
	if err != nil {
		return "", err
	}
	defer conn.Close(t.Context())
	results, err := conn.PgConn().Exec(t.Context(), sql).ReadAll()
	if err != nil {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

func TestClusterIsSharedRestartsAndStopsWithItsLastUser(t *testing.T) {
	// Closed to other users, with a space, and too long for a socket's name.
	parent := filepath.Join(t.TempDir(), "a "+strings.Repeat("long", 30))
	check(t, os.Mkdir(parent, 0o700))
	folder := filepath.Join(parent, "postgres")

	first, err := cluster.Open(t.Context(), folder)
	check(t, err)
	second, err := cluster.Open(t.Context(), folder)
	check(t, err)
	listens, err := query(t, first, `CREATE TABLE kept AS SELECT 'survived' AS word; SHOW listen_addresses`)
	if err != nil || listens != "" {
		t.Errorf("the server listens on %q (%v), want the socket alone", listens, err)
	}

	pid, err := first.PID()
	check(t, err)
	check(t, first.Close())
	if still, err := second.PID(); err != nil || still != pid {
		t.Errorf("after the first user left the server is %d (%v), want %d", still, err, pid)
	}

	check(t, syscall.Kill(pid, syscall.SIGKILL))
	for syscall.Kill(pid, 0) == nil {
		time.Sleep(10 * time.Millisecond)
	}
	if word, err := query(t, second, `SELECT word FROM kept`); err != nil || word != "survived" {
		t.Errorf("after a crash got %q, %v", word, err)
	}

	check(t, second.Close())
	if _, err := second.PID(); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the server still has a process ID file: %v", err)
	}
}

func TestDataOfAnotherVersionNamesWhatToInstall(t *testing.T) {
	folder := t.TempDir()
	check(t, os.Mkdir(filepath.Join(folder, "data"), 0o700))
	check(t, os.WriteFile(filepath.Join(folder, "data", "PG_VERSION"), []byte("99\n"), 0o600))
	if _, err := cluster.Open(t.Context(), folder); err == nil || !strings.Contains(err.Error(), "install postgresql-99") {
		t.Fatalf("got %v", err)
	}
}
