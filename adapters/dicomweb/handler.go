package dicomweb

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/core/intake"
	"carepacs/core/study"
)

const (
	// headBytes is how much of an object is held to learn its UIDs.
	headBytes = 4 << 20
	maxParts  = 10_000
)

// StoreHandler serves STOW-RS (PS3.18 §10.5) for POST …/studies and
// …/studies/{study}. It does not check who is calling.
type StoreHandler struct {
	Receiver intake.Receiver
	// Sender names the signed-in user.
	Sender func(*http.Request) string
	// Takes says which SOP classes go to the Receiver.
	Takes func(class string) bool
	// DiscardOtherClasses acknowledges and drops the rest, which otherwise fail.
	DiscardOtherClasses bool
	// Syntaxes are the transfer syntaxes that can be decoded.
	Syntaxes []string
	Log      *slog.Logger
}

func (h *StoreHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	kind, boundary := mediaType(r.Header.Get("Content-Type"))
	_, studyUID, _ := strings.Cut(r.URL.Path, "/studies/")
	origin := intake.Origin{Channel: intake.STOW, Sender: h.Sender(r)}
	var outcomes []outcome
	switch {
	case kind == dicomType:
		outcomes = append(outcomes, h.store(r.Context(), r.Body, studyUID, origin))
	case kind != "multipart/related" || strings.Contains(r.Header.Get("Content-Type"), "application/dicom+"):
		http.Error(w, "send DICOM files as "+multipartType, http.StatusUnsupportedMediaType)
		return
	default:
		err := eachPart(r.Body, boundary, func(part *multipart.Part) error {
			if len(outcomes) == maxParts {
				return errors.New("too many parts")
			}
			outcomes = append(outcomes, h.store(r.Context(), part, studyUID, origin))
			return nil
		})
		if err != nil || len(outcomes) == 0 {
			outcomes = append(outcomes, outcome{reason: reasonCannotUnderstand})
		}
	}
	writeReply(w, r, outcomes)
}

func (h *StoreHandler) store(ctx context.Context, part io.Reader, studyUID string, origin intake.Origin) outcome {
	body := &watchedReader{Reader: part}
	// Ignore parse errors: intake keeps a damaged object, and explains what is
	// wrong with it.
	file, whole, _ := dicom.Peek(body, headBytes) // body keeps the error
	o := outcome{
		class:    cmp.Or(file.String(dicom.SOPClassUID), file.Meta.String(dicom.MediaStorageSOPClassUID)),
		instance: cmp.Or(file.String(dicom.SOPInstanceUID), file.Meta.String(dicom.MediaStorageSOPInstanceUID)),
	}
	refuse := func(reason int, why any) outcome {
		h.Log.Warn("STOW-RS object refused", "sender", origin.Sender, "reason", why)
		o.reason = reason
		return o
	}
	switch {
	case !study.ValidUID(o.class) || !study.ValidUID(o.instance):
		o = outcome{}
		return refuse(reasonCannotUnderstand, "it is not a DICOM object with a SOP class and instance UID")
	case studyUID != "" && file.String(dicom.StudyInstanceUID) != studyUID:
		return refuse(reasonProcessingFailure, "it belongs to another study than the URL's")
	case !h.Takes(o.class) && h.DiscardOtherClasses:
		return o
	case !h.Takes(o.class):
		return refuse(reasonClassNotSupported, "SOP class "+o.class+" is not taken")
	case !slices.Contains(h.Syntaxes, file.Syntax):
		return refuse(reasonSyntaxNotSupported, "its transfer syntax has no decoder here: see `carepacs doctor`")
	}
	_, err := h.Receiver.Receive(ctx, whole, origin)
	switch {
	case err == nil:
		return o
	case errors.Is(err, intake.ErrTooLarge):
		return refuse(reasonTooLarge, err)
	case body.err != nil:
		return refuse(reasonCannotUnderstand, "the request was cut short")
	}
	return refuse(reasonOutOfResources, err)
}

// watchedReader remembers a read error, so that a broken request can be told
// from a storage error.
type watchedReader struct {
	io.Reader
	err error
}

func (r *watchedReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.Reader.Read(p)
	if !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}
