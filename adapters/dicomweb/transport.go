package dicomweb

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const connectTimeout = 10 * time.Second

// transport sends credentials, including the client certificate, only to the
// peer's own scheme, host and port. Go's client would also send them after a
// redirect to another port or a subdomain.
type transport struct {
	home          *url.URL
	authorization func() (string, error)
	dropToken     func(string)
	own, foreign  *http.Transport
}

func newHTTPClient(home *url.URL, options Options) *http.Client {
	anonymous := &tls.Config{}
	if options.TLS != nil {
		anonymous.RootCAs = options.TLS.RootCAs
	}
	t := &transport{
		home: home, authorization: options.Authorization, dropToken: options.DropToken,
		own: newTransport(options.TLS, options.IdleTimeout), foreign: newTransport(anonymous, options.IdleTimeout),
	}
	return &http.Client{Transport: t, CheckRedirect: t.checkRedirect}
}

func newTransport(config *tls.Config, idle time.Duration) *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		TLSClientConfig:     config,
		TLSHandshakeTimeout: connectTimeout,
		// Orthanc closes an idle connection after a second, and a POST that is sent
		// at that moment is lost.
		IdleConnTimeout: 500 * time.Millisecond,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return idleConn{conn, idle}, nil
		},
	}
}

func (t *transport) atHome(u *url.URL) bool {
	return u.Scheme == t.home.Scheme && strings.EqualFold(u.Host, t.home.Host)
}

func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Del("Referer") // would hold the query
	if !t.atHome(r.URL) {
		return t.foreign.RoundTrip(r)
	}
	reply, err := t.authorized(r)
	if err != nil || reply.StatusCode != http.StatusUnauthorized || t.dropToken == nil {
		return reply, err
	}
	_ = reply.Body.Close()
	t.dropToken(r.Header.Get("Authorization"))
	again := r.Clone(r.Context())
	if r.GetBody != nil {
		if again.Body, err = r.GetBody(); err != nil {
			return nil, err
		}
	}
	return t.authorized(again)
}

func (t *transport) authorized(r *http.Request) (*http.Response, error) {
	if t.authorization != nil {
		value, err := t.authorization()
		if err != nil {
			return nil, err
		}
		r.Header.Set("Authorization", value)
	}
	return t.own.RoundTrip(r)
}

// checkRedirect lets a retrieval be redirected to another host, as cloud
// archives require, but not the POST of a report.
func (t *transport) checkRedirect(r *http.Request, via []*http.Request) error {
	switch {
	case len(via) >= 5:
		return errors.New("too many redirects")
	case t.home.Scheme == "https" && r.URL.Scheme != "https":
		return errors.New("redirected to an address that is not encrypted")
	case via[0].Method == http.MethodPost && (r.Method != http.MethodPost || !t.atHome(r.URL)):
		return fmt.Errorf("redirected to %s://%s: put the archive's final address in dicomweb", r.URL.Scheme, r.URL.Host)
	}
	return nil
}

// idleConn fails once nothing has moved in either direction for a while.
type idleConn struct {
	net.Conn
	idle time.Duration
}

func (c idleConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.idle)) // fails only once closed, as the read will
	return c.Conn.Read(p)
}

func (c idleConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.idle))
	return c.Conn.Write(p)
}
