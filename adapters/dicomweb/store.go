package dicomweb

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
)

// Failure reasons of Azure's DICOM service (microsoft/dicom-server, v2 conformance statement).
const (
	reasonAzureDuplicate = 45070
	// reasonAzureBusy says that another request is creating the same instance.
	reasonAzureBusy = 45071
)

// Store sends a DICOM file by STOW-RS. It counts as stored only if the reply
// lists its instance.
func (c *Client) Store(ctx context.Context, file []byte) (err error) {
	defer c.wrapError("STOW-RS", &err)
	parsed, err := dicom.Read(bytes.NewReader(file), int64(len(file)), dicom.Options{HeaderOnly: true})
	if err != nil {
		return fmt.Errorf("reading the object to send: %w", err)
	}
	boundary := rand.Text()
	body := slices.Concat([]byte("--"+boundary+"\r\nContent-Type: "+dicomType+"\r\n\r\n"), file, []byte("\r\n--"+boundary+"--\r\n"))
	header := http.Header{"Content-Type": {multipartType + "; boundary=" + boundary}, "Accept": {jsonType}}
	reply, err := c.do(ctx, http.MethodPost, c.resource("", "studies"), header, body)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	outcome, unread := readJSON(reply.Body)
	if len(outcome) == 1 && reply.StatusCode < 500 { // a server error may be temporary, whatever the reply lists
		if failed := outcome[0].Item(failedSOPSequence); failed != nil {
			return storeFailure(failed)
		}
		for _, stored := range outcome[0].Items(referencedSOPSequence) {
			if reply.StatusCode/100 == 2 && stored.String(dicom.ReferencedSOPInstanceUID) == parsed.String(dicom.SOPInstanceUID) {
				return nil
			}
		}
	}
	if reply.StatusCode/100 != 2 {
		return statusError(reply.StatusCode)
	}
	return cmp.Or(unread, fmt.Errorf("%w: HTTP %d, but the reply does not list the object as stored", archive.ErrRefused, reply.StatusCode))
}

func storeFailure(failed *dicom.DataSet) error {
	switch reason, _ := failed.Int(failureReason); {
	case reason == reasonDuplicate || reason == reasonAzureDuplicate: // an earlier attempt did arrive
		return nil
	case reason == reasonProcessingFailure || reason == reasonAzureBusy:
		return fmt.Errorf("the archive could not store it for now (failure reason 0x%04X)", reason)
	case reason>>8 == reasonOutOfResources>>8:
		return fmt.Errorf("the archive is out of resources (failure reason 0x%04X)", reason)
	case reason == reasonClassNotSupported:
		return fmt.Errorf("%w: SOP class %s is %w by the peer", archive.ErrRefused, failed.String(dicom.ReferencedSOPClassUID), archive.ErrUnsupported)
	default:
		return fmt.Errorf("%w: failure reason 0x%04X", archive.ErrRefused, reason)
	}
}
