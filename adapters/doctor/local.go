package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"carepacs/adapters/credential"
	"carepacs/adapters/pixels"
	"carepacs/core/measure"
	"carepacs/core/outbound"
	"carepacs/core/pipeline"
	"carepacs/core/voxel"
)

const (
	gigabyte      = 1e9
	lowDiskGB     = 5
	fullDiskGB    = 0.2
	expiryWarning = 30 * 24 * time.Hour
)

// Model checks a model's calibration against its profile, its settings and the
// algorithm that it matches.
func Model(m pipeline.Model) Finding {
	check, calibration := "model "+m.Name, m.Settings.Calibration
	measurer, err := measure.New(m.Settings)
	if err != nil {
		return Outcome(check, err, "", "")
	}
	if calibration == nil {
		return Finding{check, Warning, "it has no calibration, so every case will go to review", "run `carepacs calibrate`, and name its file as the model's calibration"}
	}
	exact := func(pattern string) string {
		if strings.Contains(pattern, "*") {
			return ""
		}
		return pattern
	}
	faults := append(measurer.Faults(), calibration.CheckModel(voxel.Model{Name: exact(m.Match.AlgorithmName), Version: exact(m.Match.AlgorithmVersion)}))
	if err := cmp.Or(faults...); err != nil {
		return Outcome(check, fmt.Errorf("every case will go to review: %w", err), "", "calibrate this model with this profile, on enough cases for its confidence")
	}
	detail := fmt.Sprintf("calibrated on %d cases (%.19s…)", len(calibration.Sample()), calibration.Hash())
	if m.Release != "" && m.Release != outbound.All {
		detail += "; its release is " + string(m.Release)
	}
	return Outcome(check, nil, detail, "")
}

// Disk checks that a folder takes a synced write, and has room.
func Disk(dir string) Finding {
	bytes, err := FreeBytes(dir)
	if err := cmp.Or(tryWriting(dir), err); err != nil {
		return Outcome("disk", err, "", "give --data a folder that the service's user may write, on a disk with room")
	}
	free := float64(bytes) / gigabyte
	f := Finding{"disk", OK, fmt.Sprintf("%.1f GB free in %s", free, dir), ""}
	if free < lowDiskGB {
		f.Status, f.Cure = Warning, "make room, or set blobs.retention: senders are refused once it is full"
	}
	if free < fullDiskGB {
		f.Status = Failed
	}
	return f
}

// FreeBytes returns the free space on a folder's disk.
func FreeBytes(dir string) (int64, error) {
	var space syscall.Statfs_t
	if err := syscall.Statfs(dir, &space); err != nil {
		return 0, fmt.Errorf("reading the free space of %s: %w", dir, err)
	}
	return int64(float64(space.Bavail) * float64(space.Bsize)), nil
}

func tryWriting(dir string) error {
	file, err := os.CreateTemp(dir, ".doctor-")
	if err != nil {
		return err
	}
	_, err = file.WriteString("probe")
	return cmp.Or(err, file.Sync(), file.Close(), os.Remove(file.Name()))
}

// Folder checks that a watched folder can be read and emptied.
func Folder(dir string) Finding {
	if _, err := os.ReadDir(dir); err != nil {
		return Outcome("folder", err, "", "make the folder, and let the service's user read and write it")
	}
	if err := tryWriting(dir); err != nil {
		return Finding{"folder", Warning, dir + " cannot be written, so stored files will stay in it", "let the service's user write it"}
	}
	return Outcome("folder", nil, dir+" can be read and written", "")
}

// Decoders lists the transfer syntaxes that are read, and what the others need.
func Decoders() []Finding {
	byNeed := map[string][]string{}
	for _, syntax := range pixels.Syntaxes() {
		byNeed[syntax.Install] = append(byNeed[syntax.Install], syntax.Name)
	}
	var findings []Finding
	for _, need := range slices.Sorted(maps.Keys(byNeed)) {
		f := Finding{"decoders", OK, strings.Join(byNeed[need], "; "), need}
		if need != "" {
			f.Status, f.Detail = Warning, "senders will have to transcode "+f.Detail
		}
		findings = append(findings, f)
	}
	return findings
}

// Port checks that the address of a key such as "dicom.listen" can be listened on.
func Port(key, address string) Finding {
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return Finding{key, Warning, address + " is in use, as it should be only if this service is running", ""}
	}
	if err == nil {
		err = listener.Close()
	}
	return Outcome(key, err, address+" is free", "give an address of this machine, and a port over 1023")
}

// Certificate checks this node's TLS files and their dates.
func Certificate(check string, files credential.TLS) Finding {
	_, err := files.Server()
	pair, pairErr := files.Pair()
	if err = cmp.Or(err, pairErr); err != nil {
		return Outcome(check, err, "", "")
	}
	leaf := pair.Leaf
	f := Finding{check, OK, fmt.Sprintf("%s is valid from %s to %s", files.Certificate, leaf.NotBefore.Format(time.DateOnly), leaf.NotAfter.Format(time.DateOnly)), ""}
	if left := time.Until(leaf.NotAfter); left < expiryWarning || time.Now().Before(leaf.NotBefore) {
		f.Status, f.Cure = Failed, "replace the files, which needs no reload, and check this machine's clock"
		if left > 0 && left < expiryWarning {
			f.Status = Warning
		}
	}
	return f
}
