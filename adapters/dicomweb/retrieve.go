package dicomweb

import (
	"context"
	"errors"
	"io"
	"mime/multipart"
	"net/http"

	"carepacs/core/archive"
)

// Retrieve fetches by WADO-RS, and calls each with every object as a DICOM
// file. The syntax is a UID, or "*" for the one that the archive holds.
func (c *Client) Retrieve(ctx context.Context, what archive.Selection, syntax string, each func(io.Reader) error) (err error) {
	defer c.wrapError("WADO-RS", &err)
	path := []string{"studies", what.StudyUID, "series", what.SeriesUID}
	if what.InstanceUID != "" {
		path = append(path, "instances", what.InstanceUID)
	}
	reply, err := c.do(ctx, http.MethodGet, c.resource("", path...), http.Header{"Accept": {multipartType + "; transfer-syntax=" + syntax}}, nil)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK { // 206 means that some objects are left out
		return statusError(reply.StatusCode)
	}
	kind, boundary := mediaType(reply.Header.Get("Content-Type"))
	if kind == dicomType {
		return each(reply.Body)
	}
	if boundary == "" {
		return errors.New("the reply is neither DICOM nor multipart")
	}
	return eachPart(reply.Body, boundary, func(part *multipart.Part) error { return each(part) })
}
