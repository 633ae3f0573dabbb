package upload

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"carepacs/core/intake"
	"carepacs/internal/rig/inbox"
)

func field(name, value string) string {
	return fmt.Sprintf("--B\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n", name, value)
}

func attachment(name, content string) string {
	return fmt.Sprintf("--B\r\nContent-Disposition: form-data; name=%q; filename=\"../a.npz\"\r\n\r\n%s\r\n", name, content)
}

func TestUpload(t *testing.T) {
	const end = "--B--\r\n"
	file, study := attachment("file", "voxels"), field("study_uid", "1.2.3")
	sidecar := attachment("sidecar", `{"StudyInstanceUID": "1.2.3", "voxel_mm3": 0.00002}`)
	want := intake.Origin{Channel: intake.Upload, Sender: "ann", FileName: "a.npz", Fields: intake.Fields{StudyUID: "1.2.3", VoxelMM3: 0.00002}}
	for _, c := range []struct {
		body   string
		fault  error
		status int
		says   string
	}{
		{study + file + field("voxel_mm3", "0,00002") + field("csrf", "x") + end, nil, 202, `"object_id":1`},
		{file + sidecar + study + end, nil, 202, `"repeat":false`},
		{file + sidecar + field("study_uid", "1.2.4") + end, nil, 400, "different values"},
		{file + field("study_uid", "x") + end, nil, 400, "not a DICOM UID"},
		{file + attachment("sidecar", "{") + end, nil, 400, "sidecar:"},
		{file + attachment("sidecar", "") + end, nil, 400, "sidecar is empty"},
		{study + end, nil, 400, "missing or empty"},
		{field("file", "a.nii") + end, nil, 400, "put @"},
		{attachment("upload", "voxels") + end, nil, 400, "call it"},
		{file + file + end, nil, 400, "twice"},
		{file, nil, 400, "cut short"},
		{attachment("file", "eleven byte") + end, nil, 413, "max_file_mb"},
		{file + end, errors.New("secret cause"), 503, "send it again"},
	} {
		var in inbox.Inbox
		in.Fail(c.fault)
		handler := Handler{Receiver: &in, Sender: func(*http.Request) string { return "ann" }, SpoolDir: t.TempDir(), MaxFileBytes: 10, Log: slog.New(slog.DiscardHandler)}
		request, reply := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(c.body)), httptest.NewRecorder()
		request.Header.Set("Content-Type", "multipart/form-data; boundary=B")
		handler.ServeHTTP(reply, request)

		accepted := c.status == http.StatusAccepted
		if problem := reply.Header().Get("Content-Type") == "application/problem+json"; reply.Code != c.status || !strings.Contains(reply.Body.String(), c.says) || problem == accepted {
			t.Errorf("got %d %s, want %d and %q", reply.Code, reply.Body, c.status, c.says)
		}
		if got := in.All(); (len(got) == 1) != accepted || len(got) == 1 && (string(got[0].File) != "voxels" || got[0].Origin != want) {
			t.Errorf("%s: stored %+v", c.says, got)
		}
		if left, err := os.ReadDir(handler.SpoolDir); err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
	}
}
