package e2e

import (
	"errors"
	"flag"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/bucket"
	"carepacs/internal/rig/service"
	"carepacs/storage/cluster"
)

var killRounds = flag.Int("kill-rounds", 20, "how often TestKilledAtRandomMoments kills the service")

func TestKilledAtRandomMoments(t *testing.T) {
	tr := newTrial(t)
	tr.node.DatabaseURL = "" // the private cluster outlives each kill, and is taken over
	tr.node.Start()
	database, random, interrupted := tr.node.Database(), rand.New(rand.NewPCG(8, 9)), map[string]int{}
	var restarted time.Time
	for range *killRounds {
		stop := tr.load(tr.node)
		tr.awaitMore(1)
		time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
		tr.node.Kill()
		stop()
		for _, kind := range tr.held(database) {
			interrupted[kind]++
		}
		restarted = time.Now()
		tr.node.Start()
	}
	await.Until(t, "interrupted work to resume", func() (resumed bool) {
		tr.check(database.QueryRow(t.Context(),
			`SELECT NOT EXISTS (SELECT FROM river_job WHERE state = 'running' AND attempted_at < $1)`, restarted).Scan(&resumed))
		return resumed
	})
	resumed := time.Since(restarted)
	tr.node.Settle()
	t.Logf("interrupted jobs: %v; after the last start, all were handed back in %.1f s and done in %.1f s",
		interrupted, resumed.Seconds(), time.Since(restarted).Seconds())
	if len(interrupted) == 0 {
		t.Error("no kill interrupted a job, so recovery was not tried")
	}
	tr.verify(tr.node)
}

func TestStoppedUnderLoad(t *testing.T) {
	tr := newTrial(t)
	stop := tr.load(tr.node.Start())
	tr.awaitMore(8)
	tr.node.Stop()
	stop()
	var held int
	tr.check(tr.node.Database().QueryRow(t.Context(), `SELECT count(*) FROM river_job WHERE state = 'running'`).Scan(&held))
	if held > 0 {
		t.Errorf("%d jobs were neither finished nor handed back", held)
	}
	tr.verify(tr.node.Start())
}

func TestPostgresDiesUnderLoad(t *testing.T) {
	tr := newTrial(t)
	tr.node.DatabaseURL = ""
	stop := tr.load(tr.node.Start())
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGINT, syscall.SIGQUIT} { // a crash, then each kind of shutdown
		tr.awaitMore(5)
		private, err := cluster.Open(t.Context(), filepath.Join(tr.node.DataDir, "postgres"))
		tr.check(err)
		pid, err := private.PID()
		tr.check(errors.Join(err, private.Close()))
		tr.check(syscall.Kill(pid, signal))
		await.Until(t, "Postgres to end", func() bool { return syscall.Kill(pid, 0) != nil })
	}
	tr.awaitMore(5)
	stop()
	tr.verify(tr.node)
}

func TestThreeNodesAndOneIsKilled(t *testing.T) {
	tr, blobs := newTrial(t), bucket.Start(t)
	nodes := []*service.Service{tr.node, service.New(t), service.New(t)}
	for _, node := range nodes {
		node.DatabaseURL, node.Env = tr.node.DatabaseURL, blobs.Environment()
		tr.configure(node, tr.pacs.Address, "")
	}

	// The first node is killed while it holds jobs, which wait on the bucket.
	database := tr.node.Database()
	blobs.Stalled.Lock()
	tr.sendMany(tr.node.Start(), 6)
	await.Until(t, "the first node to hold a job", func() bool { return len(tr.held(database)) > 0 })
	nodes[1].Start()
	nodes[2].Start()
	tr.node.Kill()
	killed := time.Now()
	blobs.Stalled.Unlock()

	for range 8 {
		tr.sendMany(nodes[1], 1)
		tr.sendMany(nodes[2], 1)
	}
	nodes[1].Settle()
	t.Logf("all work was done %.1f s after the kill", time.Since(killed).Seconds())
	tr.verify(nodes[1])
	for _, node := range nodes[1:] {
		if !strings.Contains(node.Log(), "msg=measured") {
			t.Errorf("the node at %s measured nothing", node.DICOM)
		}
	}
}
