// Package orthanc runs a real Orthanc, with its DICOMweb plug-in, for tests.
// Orthanc listens on every interface: run them under scripts/loopback-only.sh.
package orthanc

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/shareddata"
)

// AETitle is Orthanc's.
const AETitle = "ORTHANC"

// Options say how Orthanc is set up.
type Options struct {
	// CarepacsAddress is where the modality CAREPACS listens. That AE title may
	// store and query in any case.
	CarepacsAddress string
	// Route loads configs/orthanc-route.lua.
	Route bool
	// Settings replace keys of orthanc.json.
	Settings map[string]any
}

// Orthanc is one running archive.
type Orthanc struct {
	// Address is for DIMSE, URL for its REST API, and DICOMweb is that service's root.
	Address, URL, DICOMweb string

	tb      testing.TB
	dir     string
	program string
	process *exec.Cmd
}

// Start runs an empty Orthanc until the test ends.
func Start(tb testing.TB, options Options) *Orthanc {
	tb.Helper()
	const plugin = "/usr/share/orthanc/plugins/libOrthancDicomWeb.so"
	program, _ := exec.LookPath("Orthanc")
	program = cmp.Or(program, "/usr/sbin/Orthanc")
	for _, path := range []string{program, plugin} {
		if _, err := os.Stat(path); err != nil {
			shareddata.Missing(tb, "Debian's orthanc and orthanc-dicomweb are not installed")
		}
	}
	web := await.FreeAddress(tb)
	o := &Orthanc{tb: tb, dir: tb.TempDir(), program: program, Address: await.FreeAddress(tb), URL: "http://" + web, DICOMweb: "http://" + web + "/dicom-web"}
	port := func(address string) uint16 { return netip.MustParseAddrPort(address).Port() }
	settings := map[string]any{
		"StorageDirectory": "db", "HttpPort": port(web), "DicomPort": port(o.Address), "DicomAet": AETitle,
		"RemoteAccessAllowed": false, "AuthenticationEnabled": false, "HttpThreadsCount": 8,
		"DicomAlwaysAllowEcho": false, "DicomAlwaysAllowStore": false, "DicomCheckCalledAet": true,
		"UnknownSopClassAccepted": true, "DefaultEncoding": "Utf8",
		"DicomModalities": map[string]any{"carepacs": []any{"CAREPACS", "127.0.0.1", port(cmp.Or(options.CarepacsAddress, await.FreeAddress(tb)))}},
		"Plugins":         []string{plugin},
		"DicomWeb":        map[string]any{"Enable": true, "Root": "/dicom-web/"},
	}
	if options.Route {
		settings["LuaScripts"] = []string{filepath.Join(shareddata.Root(tb), "configs", "orthanc-route.lua")}
	}
	maps.Copy(settings, options.Settings)
	text, err := json.Marshal(settings)
	o.check(err)
	o.check(os.WriteFile(filepath.Join(o.dir, "orthanc.json"), text, 0o600))
	tb.Cleanup(func() {
		o.Stop()
		if log := o.Log(); tb.Failed() {
			tb.Logf("the end of Orthanc's log:\n%s", log[max(0, len(log)-2000):])
		}
	})
	o.Resume()
	return o
}

func (o *Orthanc) check(err error) {
	o.tb.Helper()
	if err != nil {
		o.tb.Fatal(err)
	}
}

// Resume starts it again after Stop, with what it held.
func (o *Orthanc) Resume() {
	o.tb.Helper()
	log, err := os.OpenFile(filepath.Join(o.dir, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	o.check(err)
	defer log.Close()
	o.process = exec.Command(o.program, "orthanc.json")
	o.process.Dir, o.process.Stderr, o.process.Env = o.dir, log, append(os.Environ(), "TCP_NODELAY=1")
	o.check(o.process.Start())
	await.Until(o.tb, "Orthanc to start", func() bool { // its HTTP port opens last
		conn, err := net.Dial("tcp", o.URL[len("http://"):])
		return err == nil && conn.Close() == nil
	})
}

// Stop kills it, as an outage would.
func (o *Orthanc) Stop() {
	if o.process != nil && o.process.Process != nil {
		_ = o.process.Process.Kill() // it may have ended already
		_ = o.process.Wait()
	}
	o.process = nil
}

// Log returns all that it has logged.
func (o *Orthanc) Log() string {
	log, _ := os.ReadFile(filepath.Join(o.dir, "log")) // there is none before the first start
	return string(log)
}

// Call makes a request of the REST API, which must succeed.
func (o *Orthanc) Call(method, path string, body []byte) []byte {
	o.tb.Helper()
	request, err := http.NewRequest(method, o.URL+path, bytes.NewReader(body))
	o.check(err)
	request.Close = true
	reply, err := http.DefaultClient.Do(request)
	o.check(err)
	defer reply.Body.Close()
	answer, err := io.ReadAll(reply.Body)
	o.check(err)
	if reply.StatusCode != http.StatusOK {
		o.tb.Fatalf("Orthanc answered %s %s with %s: %s", method, path, reply.Status, answer)
	}
	return answer
}

// Add stores DICOM files, which the routing script then sees.
func (o *Orthanc) Add(files ...[]byte) {
	o.tb.Helper()
	for _, file := range files {
		o.Call(http.MethodPost, "/instances", file)
	}
}

// AddFiles stores the files that a pattern of [filepath.Glob] names.
func (o *Orthanc) AddFiles(pattern string) {
	o.tb.Helper()
	paths, err := filepath.Glob(pattern)
	if o.check(err); len(paths) == 0 {
		o.tb.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		file, err := os.ReadFile(path)
		o.check(err)
		o.Add(file)
	}
}

// Find returns Orthanc's IDs of the instances that match, by keyword, such as
// {"Modality": "SR", "StudyInstanceUID": uid}.
func (o *Orthanc) Find(query map[string]string) (ids []string) {
	o.tb.Helper()
	all := map[string]string{}
	maps.Copy(all, query)
	body, err := json.Marshal(map[string]any{"Level": "Instance", "Query": all})
	o.check(err)
	o.check(json.Unmarshal(o.Call(http.MethodPost, "/tools/find", body), &ids))
	return ids
}

// Await returns the files that match, once there are at least n.
func (o *Orthanc) Await(n int, query map[string]string) (files [][]byte) {
	o.tb.Helper()
	await.Until(o.tb, "objects to reach Orthanc", func() bool { return len(o.Find(query)) >= n })
	for _, id := range o.Find(query) {
		files = append(files, o.Call(http.MethodGet, "/instances/"+id+"/file", nil))
	}
	return files
}
