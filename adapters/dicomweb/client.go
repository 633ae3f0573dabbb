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
	"sync/atomic"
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
	// Authorization returns the value of that header. It is called for each
	// request.
	Authorization func() (string, error)
	// DropToken, if set, is called with a header's value that got HTTP 401. The
	// request is then made once more, since a token may be revoked before it
	// expires.
	DropToken func(authorization string)
	// IdleTimeout is how long the peer may stay silent; the default is a minute.
	IdleTimeout time.Duration
}

// Client calls one archive. Its errors never show a query, which is patient data.
type Client struct {
	root *url.URL
	http *http.Client
	// pausedUntil is the end of the pause that the archive last asked for, in Unix nanoseconds.
	pausedUntil atomic.Int64
}

// NewClient returns a client for the service whose root URL is given.
func NewClient(root string, options Options) (*Client, error) {
	u, err := url.Parse(root)
	if err != nil {
		return nil, fmt.Errorf("invalid DICOMweb URL: %w", err)
	}
	options.IdleTimeout = cmp.Or(options.IdleTimeout, time.Minute)
	return &Client{root: u, http: newHTTPClient(u, options)}, nil
}

// resource builds a URL under the root. It escapes each part of the path, since
// UIDs come from outside.
func (c *Client) resource(query string, parts ...string) string {
	path := strings.TrimRight(c.root.EscapedPath(), "/")
	for _, part := range parts {
		path += "/" + url.PathEscape(part)
	}
	rawQuery := strings.Trim(c.root.RawQuery+"&"+query, "&")
	return strings.TrimSuffix(c.root.Scheme+"://"+c.root.Host+path+"?"+rawQuery, "?")
}

func (c *Client) send(ctx context.Context, method, address string, header http.Header, body []byte) (*http.Response, error) {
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

func (c *Client) wrapError(service string, err *error) {
	if *err != nil {
		*err = fmt.Errorf("%s at %s: %w", service, c.root.Host, *err)
	}
}

// ErrNotFound is HTTP 404. It does not count as a refusal, since a proxy also
// answers 404 while the archive behind it restarts.
var ErrNotFound = errors.New("HTTP 404 Not Found")

// statusError turns an HTTP status into an error. It wraps [archive.ErrRefused]
// only if a retry would get the same answer.
func statusError(code int) error {
	status := fmt.Sprintf("HTTP %d %s", code, http.StatusText(code))
	switch code {
	case http.StatusUnauthorized, http.StatusProxyAuthRequired: // a token may have expired, and be about to be renewed
		return fmt.Errorf("%s: if this lasts, check the peer's password or token", status)
	case http.StatusForbidden:
		return fmt.Errorf("%w: %s: check what the peer's password or token allows", archive.ErrRefused, status)
	case http.StatusNotFound:
		return fmt.Errorf("%w: if this lasts, check that the URL is the DICOMweb root", ErrNotFound)
	case http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return fmt.Errorf("%w: the request is %w (%s): check that the URL is the DICOMweb root", archive.ErrRefused, archive.ErrUnsupported, status)
	case http.StatusRequestTimeout, http.StatusMisdirectedRequest, http.StatusLocked, http.StatusTooEarly, http.StatusTooManyRequests:
		return errors.New(status)
	}
	if code >= 500 {
		return errors.New(status)
	}
	return fmt.Errorf("%w: %s", archive.ErrRefused, status)
}

func readJSON(body io.Reader) ([]*dicom.DataSet, error) {
	text, err := io.ReadAll(io.LimitReader(body, maxReplyBytes))
	if err != nil {
		return nil, fmt.Errorf("reading the reply: %w", err)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, nil
	}
	return parseJSON(text)
}
