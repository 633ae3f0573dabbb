package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse"
	"carepacs/adapters/seg"
	"carepacs/internal/phantom"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/release"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/shareddata"
)

// A testbed is a node with its own private Postgres, and the Orthanc that it reports to.
type testbed struct {
	b    *testing.B
	node *service.Service
	pacs *orthanc.Orthanc
	made int
}

func newTestbed(b *testing.B) *testbed { return newTestbedOf(b, service.Binary(b)) }

func newTestbedOf(b *testing.B, program string) *testbed {
	bed := &testbed{b: b, node: service.New(b)}
	bed.node.Program, bed.node.DatabaseURL = program, ""
	bed.pacs = orthanc.Start(b, orthanc.Options{CarepacsAddress: bed.node.DICOM, Settings: map[string]any{"SyncStorageArea": true}}) // its default
	brats := shareddata.Path(b, "cohorts", "brats")
	service.RunProgram(b, program, "calibrate", "--profile", "ntr-brats", "--pred", brats+"/pred", "--truth", brats+"/truth",
		"-o", filepath.Join(bed.node.Dir, "ntr.json"))
	bed.node.Configure(fmt.Sprintf(`
peers:
  - {name: pacs, ae_title: ORTHANC, address: %q, reports: true}
  - {name: sender, ae_title: CAREPACS}
models:
  - {name: ntr, match: {sender: sender}, profile: ntr-brats, calibration: ntr.json}
`, bed.pacs.Address)).Start()
	return bed
}

func (bed *testbed) must(file []byte, err error) []byte {
	bed.b.Helper()
	if err != nil {
		bed.b.Fatal(err)
	}
	return file
}

func (bed *testbed) realSEG() []byte {
	return bed.must(os.ReadFile(shareddata.Path(bed.b, "cohorts", "brats", "seg", "Brats18_CBICA_AQP_1.dcm")))
}

// smallSEG is a synthetic BINARY SEG of a few kB.
func (bed *testbed) smallSEG() []byte {
	small := phantom.New(phantom.Options{Seed: 1, Size: 16}).Truth()
	small.Object.Sources = small.Object.Sources[:1]
	return bed.must(seg.Encode(small))
}

// copies returns a function that makes a file a new case each time, by giving it
// new UIDs for itself, its study and its source series.
func (bed *testbed) copies(file []byte) func() []byte {
	parsed, err := dicom.Parse(file)
	bed.must(nil, err)
	object := dicom.Describe(parsed.DataSet)
	return func() []byte {
		bed.made++
		next := file
		for _, uid := range []string{object.Instance.UID, object.Identity.StudyUID, object.SourceSeriesUID} {
			next = bytes.ReplaceAll(next, []byte(uid), fmt.Appendf(nil, "%s%06d", uid[:len(uid)-6], 100_000+bed.made))
		}
		return next
	}
}

// folderOf writes some files to a new folder.
func (bed *testbed) folderOf(files int, next func() []byte) string {
	folder := bed.b.TempDir()
	for i := range files {
		bed.must(nil, os.WriteFile(filepath.Join(folder, strconv.Itoa(i)), next(), 0o600))
	}
	return folder
}

// storescu sends a folder's files on one association.
func (bed *testbed) storescu(folder, aeTitle, address string) {
	host, port, _ := net.SplitHostPort(address)
	storescu := exec.Command("storescu", "-R", "+sd", "-aet", "CAREPACS", "-aec", aeTitle, host, port, folder)
	storescu.Env = append(os.Environ(), "TCP_NODELAY=1")
	bed.must(storescu.Output())
}

func (bed *testbed) send(file []byte) error {
	return (&dimse.Client{Address: bed.node.DICOM, CallingAETitle: "CAREPACS", CalledAETitle: "CAREPACS"}).Store(bed.b.Context(), file)
}

func (bed *testbed) awaitInstances(n int, pause time.Duration) {
	for start := time.Now(); ; time.Sleep(pause) {
		var statistics struct{ CountInstances int }
		bed.must(nil, json.Unmarshal(bed.pacs.Call("GET", "/statistics", nil), &statistics))
		if statistics.CountInstances >= n {
			return
		} else if time.Since(start) > await.Patience {
			bed.b.Fatalf("Orthanc has %d of %d instances", statistics.CountInstances, n)
		}
	}
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

// BenchmarkDurableStore sends 200 small SEGs on one association, to Orthanc and
// to carepacs in turn. carepacs measures and reports them meanwhile.
func BenchmarkDurableStore(b *testing.B) {
	const files = 200
	bed := newTestbed(b)
	small := bed.smallSEG()
	next, rates := bed.copies(small), map[string][]float64{}
	for b.Loop() {
		folder := bed.folderOf(files, next)
		for _, to := range [][2]string{{"ORTHANC", bed.pacs.Address}, {"CAREPACS", bed.node.DICOM}} {
			start := time.Now()
			bed.storescu(folder, to[0], to[1])
			rates[to[0]] = append(rates[to[0]], files/time.Since(start).Seconds())
		}
		bed.awaitInstances(2*bed.made, 100*time.Millisecond) // each SEG, and its report
		bed.node.Settle()
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(len(small)), "bytes/SEG")
	b.ReportMetric(quantile(rates["ORTHANC"], 0.5), "Orthanc/s")
	b.ReportMetric(quantile(rates["CAREPACS"], 0.5), "carepacs/s")
}

// BenchmarkSEGToReport times a real SEG from its first byte in, which is earlier
// than its last, to its report stored in Orthanc, on an idle service.
func BenchmarkSEGToReport(b *testing.B) {
	bed := newTestbed(b)
	next := bed.copies(bed.realSEG())
	var milliseconds []float64
	for b.Loop() {
		file := next()
		time.Sleep(300 * time.Millisecond)
		start := time.Now()
		bed.must(nil, bed.send(file))
		bed.awaitInstances(bed.made, 5*time.Millisecond)
		milliseconds = append(milliseconds, time.Since(start).Seconds()*1000)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(milliseconds, 0.5), "median-ms")
	b.ReportMetric(quantile(milliseconds, 0.95), "95th-percentile-ms")
}

// BenchmarkBacklog sends cases as fast as they are taken, on four associations at
// a time, until all are reported. The senders, Postgres and Orthanc share the machine.
func BenchmarkBacklog(b *testing.B) {
	for _, load := range []struct {
		name  string
		file  func(*testbed) []byte
		cases int
	}{{"small", (*testbed).smallSEG, 300}, {"small", (*testbed).smallSEG, 3000}, {"real", (*testbed).realSEG, 150}} {
		b.Run(fmt.Sprint(load.cases, "-", load.name), func(b *testing.B) {
			bed := newTestbed(b)
			next := bed.copies(load.file(bed))
			for b.Loop() {
				var senders errgroup.Group
				senders.SetLimit(4)
				for range load.cases {
					file := next()
					senders.Go(func() error { return bed.send(file) })
				}
				bed.must(nil, senders.Wait())
				bed.awaitInstances(bed.made, 100*time.Millisecond)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(bed.made)/b.Elapsed().Seconds(), "cases/s")
			bed.reportCosts()
		})
	}
}

// reportCosts gives the peak memory of the service and its workers, and what each case adds to the database.
func (bed *testbed) reportCosts() {
	bed.b.ReportMetric(bed.peakMB(), "peak-MB")
	var stored float64
	bed.must(nil, bed.node.Database().QueryRow(bed.b.Context(), `
		SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables WHERE relname NOT LIKE 'river%'`).Scan(&stored))
	bed.b.ReportMetric(stored/1000/float64(bed.made), "database-kB/case")
}

// peakMB adds up the peak memory of the service and of each of its workers.
func (bed *testbed) peakMB() float64 {
	pid := strconv.Itoa(bed.node.PID())
	lists, _ := filepath.Glob("/proc/" + pid + "/task/*/children") // the pattern is well formed
	pids, peakMB := []string{pid}, 0.0
	for _, list := range lists {
		pids = append(pids, strings.Fields(string(bed.must(os.ReadFile(list))))...)
	}
	for _, pid := range pids {
		status := string(bed.must(os.ReadFile("/proc/" + pid + "/status")))
		if _, rest, _ := strings.Cut(status, "VmHWM:"); !strings.Contains(status, "postgres") {
			kB, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
			bed.must(nil, err)
			peakMB += kB / 1000
		}
	}
	return peakMB
}

// blobMB is the mean size of the files in the blob store.
func (bed *testbed) blobMB() (mean float64) {
	paths, _ := filepath.Glob(filepath.Join(bed.node.DataDir, "blobs", "v*", "*", "*")) // the pattern is well formed
	for _, path := range paths {
		info, err := os.Stat(path)
		bed.must(nil, err)
		mean += float64(info.Size()) / 1e6 / float64(len(paths))
	}
	return mean
}

// BenchmarkBesideRelease has storescu send the same 40 real SEGs to the last release and to this
// build in turn, and times each until Orthanc holds all the reports. It gives the median round.
func BenchmarkBesideRelease(b *testing.B) {
	const files = 40
	beds := map[string]*testbed{"now": newTestbed(b), "release": newTestbedOf(b, release.Binary(b))}
	source, rates := beds["now"], map[string][]float64{}
	next := source.copies(source.realSEG())
	for b.Loop() {
		folder := source.folderOf(files, next)
		for _, name := range []string{"release", "now"} {
			bed := beds[name]
			syscall.Sync() // so that neither pays for what was written before its turn
			start := time.Now()
			bed.storescu(folder, "CAREPACS", bed.node.DICOM)
			bed.awaitInstances(source.made, 20*time.Millisecond)
			rates[name] = append(rates[name], files/time.Since(start).Seconds())
			bed.node.Settle()
		}
		source.must(nil, os.RemoveAll(folder))
	}
	b.ReportMetric(0, "ns/op")
	for name, bed := range beds {
		b.ReportMetric(quantile(rates[name], 0.5), name+"-cases/s")
		b.ReportMetric(bed.blobMB(), name+"-blob-MB")
		b.ReportMetric(bed.peakMB(), name+"-peak-MB")
	}
}
