package packaging

import (
	"cmp"
	"encoding/json"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse"
	"carepacs/adapters/pacs"
	"carepacs/adapters/textfile"
	"carepacs/configs"
	"carepacs/core/study"
	"carepacs/internal/rig/orthanc"
	"carepacs/internal/rig/shareddata"
)

func need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			shareddata.Missing(t, program+" is not installed: run make test")
		}
	}
}

func stderrOf(err error) string {
	if exit := new(exec.ExitError); errors.As(err, &exit) {
		return string(exit.Stderr)
	}
	return ""
}

// composeConfig checks and expands docker-compose.yml, which needs no Docker engine.
func composeConfig(t *testing.T, environ ...string) ([]byte, error) {
	t.Helper()
	need(t, "docker-compose")
	cmd := exec.Command("docker-compose", "--env-file", emptyFile(t), "config")
	cmd.Dir = shareddata.Root(t)
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir()}, environ...)
	return cmd.Output()
}

func emptyFile(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "empty")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestComposeHasNoDefaultPasswords(t *testing.T) {
	t.Parallel()
	for given, lacking := range map[string]string{"POSTGRES_PASSWORD=x": "ORTHANC_PASSWORD", "ORTHANC_PASSWORD=x": "POSTGRES_PASSWORD"} {
		if _, err := composeConfig(t, given); !strings.Contains(stderrOf(err), lacking) {
			t.Errorf("without %s: %v %s", lacking, err, stderrOf(err))
		}
	}
}

func TestComposeServicesFitTogether(t *testing.T) {
	t.Parallel()
	out, err := composeConfig(t, "POSTGRES_PASSWORD=first", "ORTHANC_PASSWORD=second")
	if err != nil {
		t.Fatal(err, stderrOf(err))
	}
	var compose struct {
		Services map[string]struct {
			Environment map[string]string
			Ports       []any
			Volumes     []any
		}
	}
	if err := yaml.Unmarshal(out, &compose); err != nil || len(compose.Services) != 3 {
		t.Fatalf("%v\n%s", err, out)
	}
	// Compose 1 prints ports and volumes as text, and Compose 2 as mappings.
	for name, service := range compose.Services {
		for _, port := range service.Ports {
			if text, _ := json.Marshal(port); !strings.Contains(string(text), `"127.0.0.1`) {
				t.Errorf("%s publishes %s beyond loopback", name, text)
			}
		}
		for _, volume := range service.Volumes {
			source, _ := volume.(string)
			if long, ok := volume.(map[string]any); ok {
				source, _ = long["source"].(string)
			}
			source, _, _ = strings.Cut(source, ":")
			if _, err := os.Stat(source); filepath.IsAbs(source) && err != nil {
				t.Errorf("%s mounts what is not there: %v", name, err)
			}
		}
	}

	var environ []string
	for name, value := range compose.Services["carepacs"].Environment {
		environ = append(environ, name+"="+value)
	}
	config, err := configs.Load("compose/carepacs.yaml", environ, textfile.Read)
	if err != nil {
		t.Fatal(err)
	}
	var orthanc struct {
		DicomAet        string
		RegisteredUsers map[string]string
		DicomModalities map[string][3]any
	}
	if err := json.Unmarshal([]byte(compose.Services["orthanc"].Environment["ORTHANC_JSON"]), &orthanc); err != nil {
		t.Fatal(err)
	}
	_, portText, _ := net.SplitHostPort(config.DICOM.Listen)
	port, _ := strconv.ParseFloat(portText, 64)
	if route := orthanc.DicomModalities["carepacs"]; route != [3]any{config.DICOM.AETitle, "carepacs", port} {
		t.Errorf("Orthanc routes to %v, but carepacs is %+v", route, config.DICOM)
	}
	if config.Peers[0].AETitle != orthanc.DicomAet || config.Database.URL == "" || orthanc.RegisteredUsers["admin"] != "second" ||
		compose.Services["carepacs"].Environment["PGPASSWORD"] != compose.Services["postgres"].Environment["POSTGRES_PASSWORD"] {
		t.Errorf("the services disagree:\n%s", out)
	}
}

// Without DefaultEncoding, Orthanc answers in Latin-1 and drops the other letters.
func TestComposeOrthancKeepsEveryLetterOfAName(t *testing.T) {
	t.Parallel()
	out, err := composeConfig(t, "POSTGRES_PASSWORD=first", "ORTHANC_PASSWORD=second")
	var compose struct {
		Services map[string]struct{ Environment map[string]string }
	}
	var shipped map[string]any
	if err = errors.Join(err, yaml.Unmarshal(out, &compose)); err == nil {
		err = json.Unmarshal([]byte(compose.Services["orthanc"].Environment["ORTHANC_JSON"]), &shipped)
	}
	if err != nil {
		t.Fatal(err)
	}
	encoding, _ := shipped["DefaultEncoding"].(string)
	archive := orthanc.Start(t, orthanc.Options{Settings: map[string]any{"DefaultEncoding": cmp.Or(encoding, "Latin1")}})
	id := study.Identity{PatientID: "P", PatientName: "Wałęsa^Łukasz", StudyUID: "1.1"}
	file, err := dicom.EncodeFile(dicom.New().SetIdentity(id).Set(dicom.SOPClassUID, dicom.CTImageStorage).
		Set(dicom.SeriesInstanceUID, "1.1.1").Set(dicom.SOPInstanceUID, "1.1.1.1"), dicom.ExplicitLittleEndian)
	if err != nil {
		t.Fatal(err)
	}
	archive.Add(file)
	peer := &pacs.Peer{DIMSE: &dimse.Client{Address: archive.Address, CallingAETitle: "CAREPACS", CalledAETitle: orthanc.AETitle}}
	if found, err := (pacs.Archives{peer}).FindStudies(t.Context(), id.StudyUID, ""); err != nil || len(found) != 1 || found[0].PatientName != id.PatientName {
		t.Errorf("found %+v, %v", found, err)
	}
}
