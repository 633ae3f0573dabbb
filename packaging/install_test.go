package packaging

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"carepacs/internal/rig/shareddata"
	"carepacs/internal/version"
)

// output runs a command in a folder and returns what it printed.
func output(t *testing.T, dir string, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir = dir
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", strings.Join(command, " "), err, out, stderrOf(err))
	}
	return strings.TrimSpace(string(out))
}

func checkVersion(t *testing.T, printed string) {
	t.Helper()
	commit := output(t, ".", "git", "rev-parse", "HEAD")[:12]
	if !strings.HasPrefix(printed, "carepacs version "+version.Number+"+"+commit) {
		t.Errorf("--version printed %q, but the commit is %s", printed, commit)
	}
}

func checkDemo(t *testing.T, printed string) {
	t.Helper()
	for _, word := range []string{"review", "below", "above", "10 structured reports went by c-store"} {
		if !strings.Contains(strings.ToLower(printed), word) {
			t.Errorf("the demo did not say %q:\n%s", word, printed)
		}
	}
}

func TestGoInstallFromAClone(t *testing.T) {
	t.Parallel()
	need(t, "git")
	clone, bin := t.TempDir(), t.TempDir()
	output(t, ".", "git", "clone", "--quiet", "file://"+shareddata.Root(t), clone)
	// -buildvcs is the default, which GOFLAGS may have turned off.
	output(t, clone, "env", "GOBIN="+bin, "go", "install", "-buildvcs=true", "./cmd/carepacs")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	checkVersion(t, output(t, bin, "./carepacs", "--version"))
	checkDemo(t, output(t, bin, "./carepacs", "demo", "--once"))
}

func TestDebianPackage(t *testing.T) {
	t.Parallel()
	root, dist := shareddata.Root(t), t.TempDir()
	need(t, "git", "make", "dpkg-deb", filepath.Join(root, ".tools", "nfpm"))
	// With -trimpath, every dependency would be compiled a second time.
	output(t, root, "env", "MAKEFLAGS=", "make", "--assume-old=.tools/nfpm", "dist", "DIST="+dist, "PLATFORMS=linux/"+runtime.GOARCH, "TRIMPATH=false")
	output(t, dist, "sha256sum", "--check", "SHA256SUMS")
	deb := filepath.Join(dist, "carepacs_"+version.Number+"_linux_"+runtime.GOARCH+".deb")

	unpacked := t.TempDir()
	output(t, ".", "dpkg-deb", "--extract", deb, unpacked)
	checkVersion(t, output(t, unpacked, "usr/bin/carepacs", "--version"))
	binary, err := elf.Open(filepath.Join(unpacked, "usr/bin/carepacs"))
	if err != nil {
		t.Fatal(err)
	}
	defer binary.Close()
	if binary.Section(".interp") != nil {
		t.Error("the binary is not static")
	}
	for file, want := range map[string]string{
		"usr/share/bash-completion/completions/carepacs":    "bash completion",
		"usr/share/zsh/vendor-completions/_carepacs":        "#compdef carepacs",
		"usr/share/fish/vendor_completions.d/carepacs.fish": "fish completion",
		"usr/lib/systemd/system/carepacs.service":           "User=carepacs",
		"usr/share/doc/carepacs/docs/install.md":            "# Installing",
		"etc/carepacs/carepacs.yaml":                        "ae_title: CAREPACS",
	} {
		if text, err := os.ReadFile(filepath.Join(unpacked, file)); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q: %v", file, want, err)
		}
	}

	overlay := []string{"unshare", "--mount", "testdata/overlay.sh", t.TempDir()}
	if err := exec.Command(overlay[0], append(overlay[1:], "true")...).Run(); err != nil {
		t.Logf("installing needs root and overlayfs (%v), so the demo runs from the unpacked files", err)
		checkDemo(t, output(t, unpacked, "usr/bin/carepacs", "demo", "--once"))
		return
	}
	checkDemo(t, output(t, ".", append(overlay, "testdata/install.sh", deb)...))
}
