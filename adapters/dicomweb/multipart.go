package dicomweb

import (
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strings"
)

// mediaType parses a Content-Type header. It also accepts
// `type=application/dicom` without its quotes, as many clients write it.
func mediaType(header string) (kind, boundary string) {
	fields := strings.Split(header, ";")
	for _, field := range fields[1:] {
		if name, value, _ := strings.Cut(field, "="); strings.EqualFold(strings.TrimSpace(name), "boundary") {
			boundary = strings.Trim(value, `" `)
		}
	}
	kind, _, _ = mime.ParseMediaType(fields[0])
	return kind, boundary
}

// eachPart calls each for every part. It fails unless the body ends with its
// closing boundary. The reader of a truncated part returns an error, never
// io.EOF.
func eachPart(body io.Reader, boundary string, each func(*multipart.Part) error) error {
	// Package multipart treats io.EOF within a part's header as the proper end,
	// so it must never see io.EOF. The line break completes a closing boundary.
	parts := multipart.NewReader(io.MultiReader(body, strings.NewReader("\r\n"), cutShort{}), boundary)
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // only the bare value means the closing boundary
			return nil
		}
		if err != nil {
			return errors.New("the multipart body is malformed or cut short")
		}
		if err := each(part); err != nil {
			return err
		}
	}
}

type cutShort struct{}

func (cutShort) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }
