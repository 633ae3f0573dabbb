// Package pg gives each test a database of its own in a real Postgres.
package pg

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"carepacs/storage/cluster"
	"carepacs/storage/postgres"
)

// Store returns a store on a new database. Its Pool runs SQL as the owner.
func Store(tb testing.TB) *postgres.Store {
	tb.Helper()
	config, _ := Database(tb)
	store, err := postgres.Open(tb.Context(), config)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(store.Close)
	return store
}

// Database makes an empty database, and returns its settings and its URL. All
// tests share one cluster in the temporary folder, which runs while any needs it.
func Database(tb testing.TB) (*pgxpool.Config, string) {
	tb.Helper()
	folder := filepath.Join(os.TempDir(), fmt.Sprint("carepacs-test-postgres-", os.Geteuid()))
	server, err := cluster.Open(tb.Context(), folder)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := server.Close(); err != nil {
			tb.Error(err)
		}
	})
	config, err := server.Config()
	if err != nil {
		tb.Fatal(err)
	}

	admin, name := config.ConnConfig.Copy(), "test_"+strings.ToLower(rand.Text())
	run(tb, admin, "CREATE DATABASE "+name)
	tb.Cleanup(func() { run(tb, admin, "DROP DATABASE "+name+" WITH (FORCE)") })
	config.ConnConfig.Database, config.MaxConns = name, 16
	return config, "postgres://" + admin.User + "@/" + name + "?host=" + folder
}

func run(tb testing.TB, config *pgx.ConnConfig, sql string) {
	tb.Helper()
	ctx := context.Background() // a test's own context has ended by its clean-up
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		tb.Fatal(err)
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, sql); err != nil {
		tb.Fatal(err)
	}
}
