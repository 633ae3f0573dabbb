// Package upload receives a file from an HTML form or from `curl -F`, with the
// fields that tie it to its study.
package upload

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"mime/multipart"
	"net/http"
	"net/url"

	"carepacs/adapters/input"
	"carepacs/adapters/sidecar"
	"carepacs/core/intake"
)

const (
	maxParts      = 64
	maxFieldBytes = 4 << 10
)

// Handler serves a multipart/form-data POST. The part "file" is the file; the
// fields come as parts of their own or as a JSON part "sidecar", in any order.
// nnU-Net's dataset.json is the part "dataset", and the label image of an .npz is "label_image".
// It answers 202 with an [intake.Receipt], or with an RFC 9457 problem. It does
// not check who is calling.
type Handler struct {
	Receiver intake.Receiver
	// Sender names the signed-in user.
	Sender func(*http.Request) string
	// SpoolDir holds the file, unnamed, until the fields after it have come.
	SpoolDir     string
	MaxFileBytes int64
	Log          *slog.Logger
}

// requestError is a mistake by the caller, with the HTTP status for it.
type requestError struct {
	status int
	detail string
}

func (r requestError) Error() string { return r.detail }

func badRequest(format string, args ...any) error {
	return requestError{http.StatusBadRequest, fmt.Sprintf(format, args...)}
}

var errCutShort = requestError{http.StatusBadRequest, "the form is malformed or was cut short: send it again"}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	receipt, err := h.receive(r)
	status, kind, body := http.StatusAccepted, "application/json", any(receipt)
	if err != nil {
		problem, known := errors.AsType[requestError](err)
		switch {
		case errors.Is(err, intake.ErrTooLarge):
			problem = requestError{http.StatusRequestEntityTooLarge, intake.ErrTooLarge.Error() + ": compress it, or raise service.max_file_mb"}
		case !known:
			h.Log.Error("an upload was not stored", "error", err)
			problem = requestError{http.StatusServiceUnavailable, "the file was not stored: send it again later"}
		}
		status, kind = problem.status, "application/problem+json"
		body = map[string]any{"type": "about:blank", "title": http.StatusText(status), "status": status, "detail": problem.detail}
	}
	w.Header().Set("Content-Type", kind)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a client that has gone will send again
}

// form is what has been read so far.
type form struct {
	file, image      spooled
	sidecar, dataset []byte
	values           url.Values
}

func (h *Handler) receive(r *http.Request) (intake.Receipt, error) {
	parts, err := r.MultipartReader()
	if err != nil {
		return intake.Receipt{}, requestError{http.StatusUnsupportedMediaType, "send multipart/form-data, as `curl -F file=@FILE -F study_uid=UID` does"}
	}
	f := form{values: r.URL.Query()}
	defer f.file.close()
	defer f.image.close()
	for n := 0; ; n++ {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the body was cut short
			break
		}
		if err != nil || n == maxParts {
			return intake.Receipt{}, errCutShort
		}
		if err := h.readPart(&f, part); err != nil {
			return intake.Receipt{}, err
		}
	}
	if f.file.size == 0 {
		return intake.Receipt{}, badRequest(`the part "file" is missing or empty`)
	}
	fields, err := f.fields()
	if err == nil {
		fields.Beside, err = f.beside()
	}
	if err != nil {
		return intake.Receipt{}, err
	}
	origin := intake.Origin{Channel: intake.Upload, Sender: h.Sender(r), FileName: f.file.name, Fields: fields}
	return h.Receiver.Receive(r.Context(), f.file.reader(), origin)
}

func (h *Handler) readPart(f *form, part *multipart.Part) (err error) {
	switch name := f.roleOf(part); {
	case name == "file" && f.file.size > 0, name == "sidecar" && len(f.sidecar) > 0,
		name == "dataset" && len(f.dataset) > 0, name == "label_image" && f.image.size > 0:
		return badRequest("the part %q comes twice: send one case in each request", name)
	case name == "file" && part.FileName() == "":
		return badRequest(`the part "file" is empty or is text: attach a file (with curl, put @ before its name)`)
	case name == "file":
		return h.spool(&f.file, part)
	case name == "label_image":
		return h.spool(&f.image, part)
	case name == "dataset" && part.FileName() != "":
		if f.dataset, err = io.ReadAll(io.LimitReader(part, input.MaxDatasetBytes+1)); err == nil && len(f.dataset) == 0 {
			return badRequest("%s is empty: write it again, or leave it out", input.DatasetName)
		}
	case name == "sidecar":
		f.sidecar, err = io.ReadAll(io.LimitReader(part, sidecar.MaxBytes+1))
		if len(f.sidecar) == 0 && part.FileName() != "" { // a form's unused file input has no name
			return badRequest("the sidecar is empty: write it again, or leave it out")
		}
	case part.FileName() != "":
		return badRequest(`a file came as the part %.64q: call it "file", "sidecar", "dataset" or "label_image"`, name)
	default:
		var value []byte
		value, err = io.ReadAll(io.LimitReader(part, maxFieldBytes)) // longer than any valid field
		f.values.Add(name, string(value))
	}
	if err != nil {
		return errCutShort
	}
	return nil
}

// fields joins the form's fields to the sidecar's. Where both give one, they must agree.
func (f *form) fields() (intake.Fields, error) {
	if len(f.sidecar) > 0 {
		given, err := sidecar.Parse(f.sidecar)
		if err != nil {
			return given, badRequest("sidecar: %v", err)
		}
		var byName map[string]any
		if text, err := json.Marshal(given); err != nil || json.Unmarshal(text, &byName) != nil {
			return given, badRequest("sidecar: voxel_mm3 is not a finite number")
		}
		for name, value := range byName {
			f.values.Add(name, fmt.Sprint(value))
		}
	}
	fields, err := sidecar.FromForm(f.values)
	if err != nil {
		return fields, badRequest("%v", err)
	}
	return fields, nil
}
