package upload

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"carepacs/internal/rig/arrays"
	"carepacs/internal/rig/inbox"
)

func TestAnUploadTakesNNUNetsOtherFiles(t *testing.T) {
	part := func(name, fileName string, content []byte) string {
		return fmt.Sprintf("--B\r\nContent-Disposition: form-data; name=%q; filename=%q\r\n\r\n%s\r\n", name, fileName, content)
	}
	npz := arrays.NPZ("probabilities", arrays.NPY("<f4", []int{2, 2, 2, 2}, make([]float32, 16)))
	image := arrays.NIfTI{Shape: []int{2, 2, 2}, Spacing: [3]float32{1, 2, 3}, Values: make([]uint8, 8)}.Bytes()
	other := arrays.NIfTI{Shape: []int{2, 2, 1}, Values: make([]uint8, 4)}.Bytes()
	labels, file := []byte(`{"labels": {"background": 0, "edema": 1}}`), part("file", "a.npz", npz)
	for body, requestError := range map[string]string{
		file + part("label_image", "x", image) + part("dataset", "x", labels):      "",
		part("file", "dataset.json", labels) + part("file", "a.nii", image) + file: "",
		file + part("file", "a.nii", image) + part("file", "dataset.json", labels): "",
		file + part("file", "b.nii", image):                                        "twice",
		file + part("label_image", "a.nii", other):                                 "another shape",
		file + part("dataset", "x", labels[:20]):                                   "dataset.json: line 1",
		file + part("dataset", "x", nil):                                           "is empty",
	} {
		var in inbox.Inbox
		handler := Handler{Receiver: &in, Sender: func(*http.Request) string { return "ann" }, SpoolDir: t.TempDir(), MaxFileBytes: 1 << 20, Log: slog.New(slog.DiscardHandler)}
		request, reply := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body+"--B--\r\n")), httptest.NewRecorder()
		request.Header.Set("Content-Type", "multipart/form-data; boundary=B")
		handler.ServeHTTP(reply, request)
		got := in.All()
		if requestError != "" {
			if reply.Code != http.StatusBadRequest || !strings.Contains(reply.Body.String(), requestError) || len(got) > 0 {
				t.Errorf("got %d %s, want %q", reply.Code, reply.Body, requestError)
			}
		} else if len(got) != 1 || string(got[0].File) != string(npz) || got[0].Origin.Fields.Beside.Image.VoxelMM3 != 6 || len(got[0].Origin.Fields.Beside.Legend.Entries) != 2 {
			t.Errorf("got %d %s", reply.Code, reply.Body)
		}
	}
}
