package dicomweb

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
)

const (
	dicomType     = "application/dicom"
	jsonType      = "application/dicom+json"
	multipartType = `multipart/related; type="application/dicom"`

	maxReplyBytes = 32 << 20
)

// Options are a Client's optional settings.
type Options struct {
	TLS *tls.Config
	// Authorization gives that header's value, anew for each request.
	Authorization func() (string, error)
	// IdleTimeout is how long the peer may stay silent; the default is a minute.
	IdleTimeout time.Duration
}

// Client calls one archive. Its errors never show a query, which is patient data.
type Client struct {
	root *url.URL
	http *http.Client
}

// NewClient returns a client for the service whose root URL is given.
func NewClient(root string, options Options) (*Client, error) {
	u, err := url.Parse(root)
	if err != nil {
		return nil, err
	}
	options.IdleTimeout = cmp.Or(options.IdleTimeout, time.Minute)
	return &Client{root: u, http: newHTTPClient(u, options)}, nil
}

// resource escapes each part of the path, since UIDs come from outside.
func (c *Client) resource(query string, parts ...string) string {
	path := strings.TrimRight(c.root.EscapedPath(), "/")
	for _, part := range parts {
		path += "/" + url.PathEscape(part)
	}
	rawQuery := strings.Trim(c.root.RawQuery+"&"+query, "&")
	return strings.TrimSuffix(c.root.Scheme+"://"+c.root.Host+path+"?"+rawQuery, "?")
}

func (c *Client) do(ctx context.Context, method, address string, header http.Header, body []byte) (*http.Response, error) {
	// A bytes.Reader gives the request a Content-Length. Some archives answer a
	// chunked upload with 200 and store nothing.
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	var reply *http.Response
	if err == nil {
		request.Header = header
		reply, err = c.http.Do(request)
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return reply, err
}

func (c *Client) explain(service string, err *error) {
	if *err != nil {
		*err = fmt.Errorf("%s at %s: %w", service, c.root.Host, *err)
	}
}

func statusError(code int) error {
	status := fmt.Sprintf("HTTP %d %s", code, http.StatusText(code))
	switch {
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return fmt.Errorf("%w: %s: check the peer's password or token", archive.ErrRefused, status)
	case code == http.StatusNotFound || code == http.StatusMethodNotAllowed || code == http.StatusNotImplemented:
		return fmt.Errorf("%w: the request is %w (%s): check that the URL is the DICOMweb root", archive.ErrRefused, archive.ErrUnsupported, status)
	case code >= 500 || code == http.StatusRequestTimeout || code == http.StatusTooManyRequests:
		return errors.New(status)
	}
	return fmt.Errorf("%w: %s", archive.ErrRefused, status)
}

func readJSON(body io.Reader) ([]*dicom.DataSet, error) {
	text, err := io.ReadAll(io.LimitReader(body, maxReplyBytes))
	if err != nil || len(bytes.TrimSpace(text)) == 0 {
		return nil, err
	}
	return parseJSON(text)
}

// Store sends a DICOM file by STOW-RS. It counts as stored only if the reply
// lists its instance.
func (c *Client) Store(ctx context.Context, file []byte) (err error) {
	defer c.explain("STOW-RS", &err)
	parsed, err := dicom.Read(bytes.NewReader(file), int64(len(file)), dicom.Options{HeaderOnly: true})
	if err != nil {
		return err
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
	if len(outcome) == 1 && reply.StatusCode < 500 { // a server's own fault may pass, whatever it lists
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
	case reason == reasonDuplicate: // a retry of what did arrive
		return nil
	case reason>>8 == reasonOutOfResources>>8:
		return fmt.Errorf("the archive is out of resources (failure reason 0x%04X)", reason)
	case reason == reasonClassNotSupported:
		return fmt.Errorf("%w: SOP class %s is %w by the peer", archive.ErrRefused, failed.String(dicom.ReferencedSOPClassUID), archive.ErrUnsupported)
	default:
		return fmt.Errorf("%w: failure reason 0x%04X", archive.ErrRefused, reason)
	}
}

// Retrieve fetches by WADO-RS, and calls each with every object as a DICOM
// file. The syntax is a UID, or "*" for the one that the archive holds.
func (c *Client) Retrieve(ctx context.Context, what archive.Selection, syntax string, each func(io.Reader) error) (err error) {
	defer c.explain("WADO-RS", &err)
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

// mediaType also reads `type=application/dicom` without its quotes, as many
// clients write it.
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

// eachPart fails unless the body ends with its closing boundary. A part that is
// cut short gives its reader an error, never io.EOF.
func eachPart(body io.Reader, boundary string, each func(*multipart.Part) error) error {
	// Package multipart takes an end within a part's header for the proper end,
	// so it must never see one. The line break completes a closing boundary.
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
