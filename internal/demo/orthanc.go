package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"time"

	"carepacs/adapters/dimse"
	"carepacs/configs"
	"carepacs/internal/phantom"
)

func findOrthanc() (string, error) {
	// Debian keeps it outside an ordinary user's PATH.
	for _, name := range []string{"Orthanc", "/usr/sbin/Orthanc", "/usr/local/sbin/Orthanc"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("--orthanc needs Orthanc, which is not installed: run `apt-get install orthanc`, or leave the flag out")
}

// orthancSettings lock Orthanc down, since it cannot be bound to loopback alone.
func (d *demo) orthancSettings(dicomPort, httpPort int) map[string]any {
	return map[string]any{
		"Name": "carepacs demo", "StorageDirectory": "orthanc", "IndexDirectory": "orthanc", "SyncStorageArea": false,
		"LuaScripts": []string{"orthanc-route.lua"},

		"HttpPort": httpPort, "RemoteAccessAllowed": false, "WebDavEnabled": false,
		"AuthenticationEnabled": true, "RegisteredUsers": map[string]string{account: d.password},

		"DicomPort": dicomPort, "DicomAet": archiveAETitle, "DicomCheckCalledAet": true, "DicomCheckModalityHost": true,
		"DicomAlwaysAllowEcho": false, "DicomAlwaysAllowStore": false,
		"DicomAlwaysAllowFind": false, "DicomAlwaysAllowGet": false, "DicomAlwaysAllowMove": false,
		"DicomModalities": map[string][]any{
			"carepacs": {serviceAETitle, "127.0.0.1", netip.MustParseAddrPort(d.dicomAddress).Port()},
			// The model only calls. Orthanc needs a port for it all the same.
			"model": {modelAETitle, "127.0.0.1", dicomPort},
		},
	}
}

// startOrthanc runs an Orthanc of the demo's own, which holds the cases' MR
// series and routes SEGs to the service.
func (d *demo) startOrthanc(ctx context.Context, cases []*phantom.Phantom) (*archive, error) {
	program, err := findOrthanc()
	if err != nil {
		return nil, err
	}
	ports, err := freePorts(0, 0)
	if err != nil {
		return nil, err
	}
	dicomAddress, httpAddress := loopback(ports[0]), loopback(ports[1])
	settings, err := json.MarshalIndent(d.orthancSettings(ports[0], ports[1]), "", "  ")
	if err := errors.Join(err,
		os.WriteFile(d.path("orthanc.json"), settings, 0o600),
		os.WriteFile(d.path("orthanc-route.lua"), []byte(configs.OrthancRoute), 0o600),
	); err != nil {
		return nil, err
	}
	fmt.Fprintf(d.out, "2. Starting Orthanc as %s at %s, and storing the cases' MR series in it.\n", archiveAETitle, dicomAddress)
	fmt.Fprintln(d.out, "   Orthanc cannot listen on loopback alone. It is set to refuse every other host, and to ask for a password.")

	ctx, stop, err := background(ctx, d.path("orthanc.log"), errors.New("the archive, Orthanc, ended"), func(ctx context.Context, log *os.File) {
		cmd := exec.CommandContext(ctx, program, d.path("orthanc.json"))
		cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, log, log
		cmd.Env = append(os.Environ(), "TCP_NODELAY=1") // or each message waits 40 ms
		cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 10*time.Second
		if err := cmd.Run(); cmd.Process == nil {
			fmt.Fprintln(log, err)
		}
	})
	if err != nil {
		return nil, err
	}
	if err := fillOrthanc(ctx, "http://"+account+":"+d.password+"@"+httpAddress, cases); err != nil {
		stop()
		return nil, err
	}
	reportsAt := "Orthanc, at http://" + httpAddress + "/"
	if !d.Once {
		reportsAt += " (the same user and password as below)"
	}
	return &archive{
		peers:     fmt.Sprintf(`  - {name: archive, ae_title: %s, address: "%s", reports: true, summary: true}`, archiveAETitle, dicomAddress),
		entrance:  dimse.Client{Address: dicomAddress, CallingAETitle: modelAETitle, CalledAETitle: archiveAETitle},
		reportsAt: reportsAt, stop: stop,
	}, nil
}

func fillOrthanc(ctx context.Context, root string, cases []*phantom.Phantom) error {
	if err := await(ctx, "Orthanc to start", func() (bool, error) { return call(ctx, http.MethodGet, root+"/system", nil) == nil, nil }); err != nil {
		return err
	}
	for _, c := range cases {
		var files [][]byte
		for _, one := range seriesOf(c) {
			more, err := one.files()
			if err != nil {
				return err
			}
			files = append(files, more...)
		}
		for _, file := range files {
			if err := call(ctx, http.MethodPost, root+"/instances", file); err != nil {
				return fmt.Errorf("storing an image in Orthanc: %w", err)
			}
		}
	}
	return nil
}
