package dicomweb

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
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
