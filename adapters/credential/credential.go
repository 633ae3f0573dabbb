// Package credential loads certificates and secrets. Files are read again at
// each use, so that renewing them needs no restart.
package credential

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"carepacs/adapters/textfile"
)

// Secret is a password, token or key: a value, or the file that holds it.
type Secret struct{ Value, File string }

// Read returns the secret, without the line break that editors add.
func (s Secret) Read() (string, error) {
	if s.File == "" {
		return s.Value, nil
	}
	text, err := textfile.Read(s.File)
	if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(string(text))
	if secret == "" || strings.ContainsFunc(secret, unicode.IsControl) {
		return "", fmt.Errorf("%s: must hold the secret alone, on one line", s.File)
	}
	return secret, nil
}

// Authorization returns a function that makes an HTTP Authorization header:
// basic if there is a user name, else bearer, and nil if there is no token either.
func Authorization(username string, password, token Secret) func() (string, error) {
	switch {
	case username != "":
		return func() (string, error) {
			secret, err := password.Read()
			return "Basic " + base64.StdEncoding.EncodeToString([]byte(username+":"+secret)), err
		}
	case token != Secret{}:
		return func() (string, error) {
			secret, err := token.Read()
			return "Bearer " + secret, err
		}
	}
	return nil
}

// TLS names PEM files, any of which may be empty.
type TLS struct {
	// Certificate and Key are this node's own.
	Certificate, Key string
	// CA is the authority that signed the other side's certificate.
	CA string
}

// Server returns a listener's settings, or nil without a certificate. With a
// CA, clients must show a certificate.
func (t TLS) Server() (*tls.Config, error) {
	if t.Certificate == "" {
		return nil, nil //nolint:nilnil // no certificate means no TLS
	}
	pool, err := t.check()
	config := &tls.Config{
		MinVersion: tls.VersionTLS12, ClientCAs: pool,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return t.Pair() },
	}
	if pool != nil {
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return config, err
}

// Client returns the settings for calling a server. Without a CA, the system's
// authorities are trusted.
func (t TLS) Client(serverName string) (*tls.Config, error) {
	pool, err := t.check()
	config := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: pool, ServerName: serverName}
	if t.Certificate != "" {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return t.Pair() }
	}
	return config, err
}

// Transport returns an HTTP transport that trusts CA beside the system's
// authorities. An identity provider may be the site's own or a public one.
func (t TLS) Transport() (*http.Transport, error) {
	config, err := t.Client("")
	if err == nil && t.CA != "" {
		config.RootCAs, err = systemPoolWith(t.CA)
	}
	return &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: config, IdleConnTimeout: time.Minute}, err
}

func systemPoolWith(authority string) (*x509.CertPool, error) {
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	text, err := textfile.Read(authority)
	pool.AppendCertsFromPEM(text)
	return pool, err
}

// Pair loads the certificate and its key.
func (t TLS) Pair() (*tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(t.Certificate, t.Key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w; give a PEM certificate and its unencrypted key", t.Certificate, t.Key, err)
	}
	return &pair, nil
}

// check loads every file once, so that an error shows at start-up.
func (t TLS) check() (pool *x509.CertPool, err error) {
	if t.Certificate != "" {
		_, err = t.Pair()
	}
	if err != nil || t.CA == "" {
		return pool, err
	}
	text, err := textfile.Read(t.CA)
	if pool = x509.NewCertPool(); err == nil && !pool.AppendCertsFromPEM(text) {
		err = fmt.Errorf("%s: holds no PEM certificate; convert a DER file with `openssl x509 -inform der`", t.CA)
	}
	return pool, err
}
