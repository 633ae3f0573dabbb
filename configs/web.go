package configs

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"carepacs/core/review"
	"carepacs/core/sampling"
)

// HTTP is the listener for pages and the API.
type HTTP struct {
	Listen string `json:"listen"`
	// PublicURL is the address that users open, for links and single sign-on.
	PublicURL string `json:"public_url"`
	// TLSCertificate and TLSKey turn on HTTPS.
	TLSCertificate Path `json:"tls_certificate"`
	TLSKey         Path `json:"tls_key"`
}

// Auth is how people sign in.
type Auth struct {
	// IdleTimeout ends a session that has not been used, and SessionLifetime any session.
	IdleTimeout     time.Duration `json:"idle_timeout"`
	SessionLifetime time.Duration `json:"session_lifetime"`
	OIDC            OIDC          `json:"oidc"`
}

// OIDC is single sign-on by OpenID Connect. It is off without an issuer.
type OIDC struct {
	Issuer       string `json:"issuer"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	// Scopes are asked for beside "openid".
	Scopes []string `json:"scopes"`
	// TLSCA is an authority to trust for the provider, beside the system's.
	TLSCA Path `json:"tls_ca"`
	// NameClaim names the claim that holds a person's name, if it is none of the usual ones.
	NameClaim string `json:"name_claim"`
	// GroupsClaim names the list of groups in the ID token or UserInfo. Dots lead into nested claims.
	GroupsClaim string     `json:"groups_claim"`
	Roles       RoleGroups `json:"roles"`
}

// RoleGroups lists, for each role, the provider's groups whose members have it.
type RoleGroups struct {
	Reviewer  []string `json:"reviewer"`
	Auditor   []string `json:"auditor"`
	Submitter []string `json:"submitter"`
	Admin     []string `json:"admin"`
}

// Review is the review workstation.
type Review struct {
	// Organization is named in verified reports.
	Organization string `json:"organization"`
	// ViewerURL opens a study in the site's own viewer. It may hold {study_uid},
	// {series_uid}, {accession_number} and {patient_id}.
	ViewerURL string `json:"viewer_url"`
	// ImageCacheMB caps the disk space for source images and maps that are ready to show.
	ImageCacheMB int64 `json:"image_cache_mb"`
	// ExpertSlices is how many slices are sampled within a tumour's extent, for an expert to correct.
	ExpertSlices int `json:"expert_slices"`
}

func (c *Config) defaultWeb() {
	c.HTTP.Listen = "127.0.0.1:8080"
	c.Auth = Auth{
		IdleTimeout: 30 * time.Minute, SessionLifetime: 12 * time.Hour,
		OIDC: OIDC{Scopes: []string{"profile", "email"}, GroupsClaim: "groups"},
	}
	c.Review.ImageCacheMB, c.Review.ExpertSlices = 4096, sampling.DefaultSlices
}

func (c *Config) validateWeb() error {
	_, _, badListen := net.SplitHostPort(c.HTTP.Listen)
	public, isURL := webAddress(c.HTTP.PublicURL)
	switch {
	case badListen != nil:
		return errors.New(`http.listen must be a host and a port, such as "127.0.0.1:8080"`)
	case (c.HTTP.TLSCertificate == "") != (c.HTTP.TLSKey == ""):
		return errors.New("http.tls_certificate and http.tls_key go together")
	case c.HTTP.PublicURL != "" && (!isURL || strings.Trim(public.Path, "/")+public.RawQuery+public.Fragment != ""):
		return errors.New(`http.public_url must be a scheme and a host with no path, such as "https://carepacs.example.org"`)
	case c.Auth.IdleTimeout < time.Second:
		return errors.New("auth.idle_timeout must be at least 1s")
	case c.Auth.SessionLifetime < c.Auth.IdleTimeout:
		return errors.New("auth.session_lifetime must be at least auth.idle_timeout")
	case c.Review.ImageCacheMB < 16 || c.Review.ImageCacheMB > 1<<24:
		return errors.New("review.image_cache_mb must be from 16 to 16777216")
	case c.Review.ExpertSlices < sampling.FewestSlices:
		return fmt.Errorf("review.expert_slices must be at least %d", sampling.FewestSlices)
	}
	if err := review.LinkPattern(c.Review.ViewerURL).Validate(); err != nil {
		return fmt.Errorf("review.viewer_url %w", err)
	}
	return c.validateOIDC()
}

func (c *Config) validateOIDC() error {
	o := c.Auth.OIDC
	groups := slices.Concat(o.Roles.Reviewer, o.Roles.Auditor, o.Roles.Submitter, o.Roles.Admin)
	if o.Issuer+o.ClientID+o.ClientSecret == "" && len(groups) == 0 {
		return nil
	}
	issuer, isURL := webAddress(o.Issuer)
	switch {
	case !isURL:
		return errors.New(`auth.oidc.issuer must be the provider's address, such as "https://login.example.org/realms/hospital"`)
	case !safeForSecrets(issuer):
		return errors.New("auth.oidc.issuer must use https, unless it is on this machine")
	case o.ClientID == "":
		return errors.New("auth.oidc.client_id is empty: give the name under which the provider knows carepacs")
	case o.GroupsClaim == "":
		return errors.New("auth.oidc.groups_claim is empty: name the claim that lists a person's groups")
	case len(groups) == 0:
		return errors.New("auth.oidc.roles is empty, so no one could sign in: list the groups for at least one role")
	case c.HTTP.PublicURL == "":
		return errors.New("auth.oidc needs http.public_url, which the provider sends people back to")
	}
	return nil
}

// safeForSecrets reports whether what is sent to an address is encrypted or stays on this machine.
func safeForSecrets(address *url.URL) bool {
	return address.Scheme == "https" || address.Hostname() == "localhost" || net.ParseIP(address.Hostname()).IsLoopback()
}

func webAddress(text string) (address *url.URL, ok bool) {
	address, err := url.Parse(text)
	return address, err == nil && address.Host != "" && (address.Scheme == "http" || address.Scheme == "https")
}
