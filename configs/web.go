package configs

import "errors"

// HTTP is the listener for pages and the API.
type HTTP struct {
	Listen string `json:"listen"`
	// PublicURL is the address that users open, for links.
	PublicURL string `json:"public_url"`
	// TLSCertificate and TLSKey turn on HTTPS.
	TLSCertificate Path `json:"tls_certificate"`
	TLSKey         Path `json:"tls_key"`
}

// Auth is how people sign in.
type Auth struct{}

// Review is the review workstation.
type Review struct {
	// Organization is named in verified reports.
	Organization string `json:"organization"`
}

func (c *Config) defaultWeb() {
	c.HTTP.Listen = "127.0.0.1:8080"
}

func (c *Config) validateWeb() error {
	if (c.HTTP.TLSCertificate == "") != (c.HTTP.TLSKey == "") {
		return errors.New("http.tls_certificate and http.tls_key go together")
	}
	return nil
}
