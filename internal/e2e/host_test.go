package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/johannesboyne/gofakes3"

	"carepacs/adapters/doctor"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/bucket"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/pg"
	"carepacs/internal/rig/pgbouncer"
	"carepacs/internal/rig/service"
)

// wantFinding runs doctor, and checks one finding's status and words.
func wantFinding(t *testing.T, node *service.Service, check string, status doctor.Status, says string) {
	t.Helper()
	out := node.Try("doctor", "--json")
	for line := range strings.Lines(out.Stdout) {
		var f doctor.Finding
		if json.Unmarshal([]byte(line), &f) == nil && f.Check == check && f.Status == status && strings.Contains(f.Detail+f.Cure, says) {
			return
		}
	}
	t.Errorf("doctor did not find %s %s with %q: %+v", check, status, says, out)
}

func wantEnding(t *testing.T, out service.Output, status int, says string) {
	t.Helper()
	if out.Status != status || !strings.Contains(out.Stdout+out.Stderr, says) {
		t.Errorf("got %+v, want status %d and %q", out, status, says)
	}
}

func TestCommandsWorkOnTheServicesDatabaseOrSayWhyNot(t *testing.T) {
	t.Parallel()
	node := service.New(t)
	served := node.DatabaseURL
	node.DatabaseURL = ""
	environment := node.WriteFile("environment", []byte("# As in /etc/carepacs\nCAREPACS_DATABASE_URL='"+served+"'\n"))
	node.Start()
	addUser := []string{"user", "add", "one", "--role", "admin", "--generate"}

	t.Log("--config is left out")
	wantEnding(t, service.Try(t, append(addUser, "--data", node.DataDir)...), 0, "the service's own is used")
	wantEnding(t, node.Try("user", "list"), 0, "admin")

	t.Log("the settings name no database, or another")
	node.Stop()
	if err := os.Remove(environment); err != nil {
		t.Fatal(err)
	}
	_, other := pg.Database(t)
	for _, node.DatabaseURL = range []string{"", other} {
		for _, command := range [][]string{addUser, {"audit", "verify"}, {"backup", "-o", filepath.Join(node.Dir, "backup.zip")}, {"doctor"}} {
			wantEnding(t, node.Try(command...), 1, "was served with the database")
		}
	}
	node.DatabaseURL = ""
	wantEnding(t, node.Try("serve"), 1, "database.url is not set")
	if _, err := os.Stat(filepath.Join(node.DataDir, "postgres")); err == nil {
		t.Error("a private cluster was made")
	}

	t.Log("the same database at another address")
	node.DatabaseURL = pgbouncer.Start(t, served, "session")
	wantEnding(t, node.Try("user", "list"), 0, "the same one or a copy")

	t.Log("the service is moved on purpose")
	node.DatabaseURL = other
	if node.Start().Stop(); !strings.Contains(node.Log(), "from now on belongs to") {
		t.Error("serve changed its database in silence")
	}
	node.Run(addUser...)

	t.Log("a folder that 0.1.0 served, and one that is mistyped")
	node.DatabaseURL = ""
	if err := os.Remove(filepath.Join(node.DataDir, "served.json")); err != nil {
		t.Fatal(err)
	}
	wantEnding(t, node.Try(addUser...), 1, "a database elsewhere")
	node.DataDir += "-mistyped"
	wantEnding(t, node.Try(addUser...), 0, "making a new, empty private database")
}

func TestErasureSaysWhenAFileMayRemain(t *testing.T) {
	s, b := newSite(t, orthanc.Options{}), bucket.Start(t)
	s.check(b.Backend.SetVersioningConfiguration("blobs", gofakes3.VersioningConfiguration{Status: gofakes3.VersioningEnabled}))
	s.Env = b.Environment()
	s.configure(sitePeers + siteModel).Start()
	s.storescu(s.encode(sitePhantom(1).Prediction()))
	erase := []string{"audit", "erase", "--patient", s.settled(1)[0].PatientID, "--yes"}
	s.Stop()

	s.Env = nil
	wantEnding(t, s.Try(erase...), 1, "served with its files in the bucket blobs")
	served := s.DataDir
	s.DataDir += "-mistyped"
	wantEnding(t, s.Try(erase...), 1, "check --data")
	s.Env, s.DataDir = b.Environment(), served

	locked := func(r *http.Request) bool { return r.URL.Query().Has("versionId") }
	b.Deny.Store(&locked)
	wantEnding(t, s.Try(erase...), 1, "could not be erased")
	b.Deny.Store(nil)
	s.Run(erase...)
	if left, err := b.Backend.ListBucketVersions("blobs", nil, nil); err != nil || len(left.Versions) > 0 {
		t.Errorf("the bucket holds %+v, %v", left, err)
	}
	b.Deny.Store(&locked)
	wantFinding(t, s.Service, "received files", doctor.Warning, "`audit erase` will fail")
}

func TestReadyOnlyWhileAFileCanBeTakenIn(t *testing.T) {
	t.Parallel()
	node, b := service.New(t), bucket.Start(t)
	node.Env = b.Environment()
	node.Start()
	outage := func(check, says string, restore func()) {
		t.Helper()
		await.Until(t, "/readyz to fail", func() bool { return !node.Ready() })
		wantFinding(t, node, check, doctor.Failed, says)
		restore()
		await.Until(t, "/readyz to pass again", node.Ready)
	}
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	wantFinding(t, node, "received files", doctor.OK, "read back")

	readOnly := func(r *http.Request) bool { return r.Method == http.MethodPut }
	b.Deny.Store(&readOnly)
	outage("received files", "cannot be written", func() { b.Deny.Store(nil) })

	check(b.Backend.ForceDeleteBucket("blobs"))
	outage("received files", "no bucket", func() { check(b.Backend.CreateBucket("blobs")) })

	admin, err := pgx.Connect(t.Context(), node.DatabaseURL)
	check(err)
	defer admin.Close(t.Context())
	run := func(sql string) { _, err := admin.Exec(t.Context(), sql); check(err) }
	setting := "ALTER DATABASE " + admin.Config().Database + " SET default_transaction_read_only = "
	run(setting + "on")
	run(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()`)
	outage("database", "read-only", func() { run(setting + "off") })
}

func TestPoolerInTransactionModeIsRefused(t *testing.T) {
	t.Parallel()
	node := service.New(t)
	direct := node.DatabaseURL
	node.DatabaseURL = pgbouncer.Start(t, direct, "transaction")
	wantFinding(t, node, "database", doctor.Failed, "pool_mode = session")
	wantEnding(t, node.Try("serve"), 1, "pool_mode = session")
	node.DatabaseURL = pgbouncer.Start(t, direct, "session")
	wantFinding(t, node, "database", doctor.OK, "takes writes")
	node.Start().Stop()
}

func TestRefusedPostsAreLoggedWithoutTheirStudy(t *testing.T) {
	t.Parallel()
	node := service.New(t).Start()
	token := strings.TrimSpace(node.Run("token", "add", "sender", "--role", "submitter"))
	for _, c := range [][3]string{
		{"/dicom-web/studies/1.2.3.4711", "wrong", "route=/dicom-web/studies/ from=127.0.0.1"},
		{"/dicom-web/studies", token, "status=415"}, {"/api/v1/cases", token, "route=/api/v1/cases"},
	} {
		reply, err := http.Post(strings.Replace(node.URL, "//", "//any:"+c[1]+"@", 1)+c[0], "text/plain", strings.NewReader("no DICOM"))
		if err != nil {
			t.Fatal(err)
		}
		_ = reply.Body.Close()
		if log := node.Log(); !strings.Contains(log, c[2]) || strings.Contains(log, "3.4711") {
			t.Errorf("after %s to %s, the log is:\n%s", reply.Status, c[0], log)
		}
	}
}
