package configs

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DICOM is this node's DICOM listener.
type DICOM struct {
	AETitle string `json:"ae_title"`
	Listen  string `json:"listen"`
	// TLSCertificate and TLSKey make the listener speak TLS only.
	TLSCertificate Path `json:"tls_certificate"`
	TLSKey         Path `json:"tls_key"`
	// TLSClientCA makes the listener require a client certificate that this CA
	// signed.
	TLSClientCA Path `json:"tls_client_ca"`
	// MaxAssociations is how many senders are served at once.
	MaxAssociations int `json:"max_associations"`
	// IdleTimeout is how long a peer may stay silent, in either direction.
	IdleTimeout time.Duration `json:"idle_timeout"`
	// DiscardOtherClasses acknowledges and drops images and other objects that
	// are of no use here, for a PACS that can only route everything. Otherwise
	// they are refused.
	DiscardOtherClasses bool `json:"discard_other_classes"`
}

// Peer is an archive or a sender. With an AE title it may send to this node.
// With an address or a DICOMweb URL this node can call it, and prefers DICOMweb.
type Peer struct {
	Name     string `json:"name"`
	AETitle  string `json:"ae_title"`
	Address  string `json:"address"`
	DICOMweb string `json:"dicomweb"`
	// Hosts are the names, addresses and CIDR ranges that it may call from, or
	// "*". The default is the host of Address, and any host where that is empty.
	Hosts []string `json:"hosts"`

	// Reports sends this peer every report.
	Reports bool `json:"reports"`
	// SRClass is "enhanced" (the default), "comprehensive" or "comprehensive-3d".
	SRClass string `json:"sr_class"`
	// Summary also sends a Secondary Capture picture of each result.
	Summary bool `json:"summary"`
	// RejectionNotes also sends an IOCM rejection note for each withdrawn report.
	RejectionNotes bool `json:"rejection_notes"`

	// SkipQueries stops study look-ups and the viewer from querying this peer.
	SkipQueries bool `json:"skip_queries"`
	// Retrieve is "c-get" or "c-move". The default is C-GET where the peer offers it.
	Retrieve string `json:"retrieve"`
	// PollInterval is how often it is asked for new SEGs; 0 is never.
	PollInterval time.Duration `json:"poll_interval"`

	// TLS calls Address over TLS. A DICOMweb URL says so by its scheme.
	TLS bool `json:"tls"`
	// TLSCA replaces the system's trusted authorities for this peer.
	TLSCA Path `json:"tls_ca"`
	// TLSServerName is the name in its certificate, if not the host that is called.
	TLSServerName string `json:"tls_server_name"`
	// TLSCertificate and TLSKey are the client certificate to present to this
	// peer.
	TLSCertificate Path `json:"tls_certificate"`
	TLSKey         Path `json:"tls_key"`

	// DICOMweb credentials: basic, or a bearer token. Set Password and Token
	// through the environment. The files are read for each request.
	Username     string `json:"username"`
	Password     string `json:"password"`
	PasswordFile Path   `json:"password_file"`
	Token        string `json:"token"`
	TokenFile    Path   `json:"token_file"`
	// OAuth fetches DICOMweb tokens that expire, in place of the credentials above.
	OAuth OAuth `json:"oauth"`
}

// OAuth is a client of the OAuth 2.0 client credentials flow.
type OAuth struct {
	TokenURL string `json:"token_url"`
	ClientID string `json:"client_id"`
	// Set ClientSecret through the environment, or use ClientSecretFile.
	ClientSecret     string `json:"client_secret"`
	ClientSecretFile Path   `json:"client_secret_file"`
	// Scope lists the scopes to ask for, with spaces between them.
	Scope string `json:"scope"`
}

// Callable reports whether this node can call the peer.
func (p Peer) Callable() bool { return p.Address != "" || p.DICOMweb != "" }

// Folder is a watched folder.
type Folder struct {
	Path Path `json:"path"`
	// Name is what a model's match.sender sees. The default is the folder's own.
	Name string `json:"name"`
	// Settle is how long a file must stay unchanged before it is taken; 0 is 2 seconds.
	Settle time.Duration `json:"settle"`
	// SidecarWait is how long a NIfTI or npz file waits for its sidecar, or a
	// file that is cut short for its end, before it is taken as it is; 0 is a minute.
	SidecarWait time.Duration `json:"sidecar_wait"`
}

// Webhook announces flagged cases.
type Webhook struct {
	URL string `json:"url"`
	// Secret signs each call. Set it through the environment, or use SecretFile.
	Secret     string `json:"secret"`
	SecretFile Path   `json:"secret_file"`
}

func (c *Config) defaultNetwork() {
	c.DICOM = DICOM{AETitle: "CAREPACS", Listen: "127.0.0.1:11112", MaxAssociations: 64, IdleTimeout: time.Minute}
}

func (c *Config) validateNetwork() error {
	if err := c.DICOM.validate(); err != nil {
		return fmt.Errorf("dicom.%w", err)
	}
	for i, p := range c.Peers {
		if err := p.validate(); err != nil {
			return fmt.Errorf("peers[%d].%w", i, err)
		}
		if slices.ContainsFunc(c.Peers[:i], func(q Peer) bool { return q.Name == p.Name }) {
			return fmt.Errorf("peers[%d].name: two peers are called %q", i, p.Name)
		}
	}
	for i, f := range c.Folders {
		switch {
		case f.Path == "":
			return fmt.Errorf("folders[%d].path is empty", i)
		case f.Settle < 0 || f.SidecarWait < 0:
			return fmt.Errorf("folders[%d].settle and sidecar_wait must not be negative", i)
		case slices.ContainsFunc(c.Folders[:i], func(g Folder) bool { return g.Path == f.Path }):
			return fmt.Errorf("folders[%d].path: %s is listed twice", i, f.Path)
		}
	}
	switch w := c.Webhook; {
	case w == Webhook{}:
	case !validPeerURL(w.URL):
		return errors.New("webhook.url must be an http:// or https:// address with no password in it")
	case (w.Secret == "") == (w.SecretFile == ""):
		return errors.New("webhook.secret_file or the variable CAREPACS_WEBHOOK_SECRET must be set, and not both: calls are signed")
	}
	return nil
}

const aeTitleRule = "must be 1 to 16 ASCII characters, with no backslash and no space at either end"

func (d DICOM) validate() error {
	switch {
	case !validAETitle(d.AETitle):
		return errors.New("ae_title " + aeTitleRule)
	case !validDICOMAddress(d.Listen, true):
		return errors.New(`listen must be HOST:PORT, such as "127.0.0.1:11112"`)
	case (d.TLSCertificate == "") != (d.TLSKey == ""):
		return errors.New("tls_certificate and dicom.tls_key go together")
	case d.TLSClientCA != "" && d.TLSCertificate == "":
		return errors.New("tls_client_ca needs dicom.tls_certificate and dicom.tls_key")
	case d.MaxAssociations < 1 || d.MaxAssociations > 4096:
		return errors.New("max_associations must be from 1 to 4096")
	case d.IdleTimeout < time.Second:
		return errors.New("idle_timeout must be at least 1s")
	}
	return nil
}

func (p Peer) validate() error {
	switch {
	case p.Name == "":
		return errors.New("name is empty")
	case p.AETitle == "" && (p.DICOMweb == "" || p.Address != "" || len(p.Hosts) > 0):
		return errors.New("ae_title is empty: only a peer that is reached by dicomweb alone needs none")
	case p.AETitle != "" && !validAETitle(p.AETitle):
		return errors.New("ae_title " + aeTitleRule)
	case p.Address != "" && !validDICOMAddress(p.Address, false):
		return errors.New(`address must be HOST:PORT, such as "pacs.example.org:104"`)
	case p.DICOMweb != "" && !validPeerURL(p.DICOMweb):
		return errors.New("dicomweb must be an http:// or https:// address with no password in it: use username and password_file")
	case slices.ContainsFunc(p.Hosts, invalidPeerHost):
		return errors.New(`hosts must hold host names, IP addresses, ranges such as "10.0.0.0/24", or "*", with no port`)
	case p.Reports && !p.Callable():
		return errors.New("reports needs an address or a dicomweb URL to send them to")
	case p.RejectionNotes && !p.Reports:
		return errors.New("rejection_notes needs reports: true")
	case p.Summary && !p.Reports:
		return errors.New("summary needs reports: true")
	case !slices.Contains([]string{"", "enhanced", "comprehensive", "comprehensive-3d"}, p.SRClass):
		return errors.New("sr_class must be enhanced, comprehensive or comprehensive-3d")
	case !slices.Contains([]string{"", "c-get", "c-move"}, p.Retrieve):
		return errors.New("retrieve must be c-get or c-move")
	case p.Retrieve != "" && (p.Address == "" || p.DICOMweb != ""):
		return errors.New("retrieve is for a peer with an address and no dicomweb URL")
	case p.PollInterval != 0 && (p.PollInterval < time.Second || !p.Callable()):
		return errors.New("poll_interval must be at least 1s, and needs an address or a dicomweb URL")
	}
	return p.validateSecurity()
}

func (p Peer) validateSecurity() error {
	password, token := p.Password != "" || p.PasswordFile != "", p.Token != "" || p.TokenFile != ""
	encrypted := p.TLS || strings.HasPrefix(p.DICOMweb, "https://")
	switch {
	case p.TLS && p.Address == "":
		return errors.New("tls is for address: a dicomweb URL uses TLS when it starts with https://")
	case p.TLS && strings.HasPrefix(p.DICOMweb, "http://"):
		return errors.New("tls is set, but the dicomweb URL, which is preferred, is not encrypted: use https://")
	case (p.TLSCertificate == "") != (p.TLSKey == ""):
		return errors.New("tls_certificate and tls_key go together")
	case !encrypted && (p.TLSCA != "" || p.TLSCertificate != "" || p.TLSServerName != ""):
		return errors.New("tls must be true, or dicomweb start with https://, for the other tls_ keys to count")
	case (password || token) && p.DICOMweb == "":
		return errors.New("dicomweb is empty, and a password or token is only for DICOMweb")
	case password != (p.Username != ""):
		return errors.New("username goes together with password or password_file")
	case password && token, p.Password != "" && p.PasswordFile != "", p.Token != "" && p.TokenFile != "":
		return errors.New("password, password_file, token and token_file exclude each other: set one")
	case p.OAuth == OAuth{}:
		return nil
	case p.DICOMweb == "" || password || token:
		return errors.New("oauth is for a peer with a dicomweb URL, and no password or token")
	}
	return p.OAuth.validate()
}

func (o OAuth) validate() error {
	address, _ := webAddress(o.TokenURL)
	switch {
	case !validPeerURL(o.TokenURL):
		return errors.New("oauth.token_url must be the https:// address at which tokens are given out")
	case !safeForSecrets(address):
		return errors.New("oauth.token_url must use https, unless it is on this machine")
	case o.ClientID == "":
		return errors.New("oauth.client_id is empty")
	case (o.ClientSecret == "") == (o.ClientSecretFile == ""):
		return errors.New("oauth.client_secret or oauth.client_secret_file must be set, and not both")
	}
	return nil
}

// validAETitle follows VR AE (PS3.5 §6.2).
func validAETitle(s string) bool {
	return s != "" && len(s) <= 16 && s == strings.TrimSpace(s) &&
		!strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '\\' })
}

func validDICOMAddress(s string, listener bool) bool {
	host, port, err := net.SplitHostPort(s)
	if err != nil {
		return false
	}
	n, err := strconv.ParseUint(port, 10, 16)
	return err == nil && (listener || host != "" && n != 0)
}

func validPeerURL(s string) bool {
	address, ok := webAddress(s)
	return ok && address.User == nil
}

func invalidPeerHost(s string) bool {
	_, notAddress := netip.ParseAddr(s)
	_, notRange := netip.ParsePrefix(s)
	return s != "*" && notAddress != nil && notRange != nil && (s == "" || strings.ContainsAny(s, ":/* "))
}
