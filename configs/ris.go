package configs

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// RISName is the name under which deliveries to the RIS are stored and shown.
const RISName = "ris"

// RIS is where results go as HL7 v2 messages, over MLLP.
type RIS struct {
	Address string `json:"address"`
	// Timeout is how long an acknowledgement may take; 0 is 30 seconds.
	Timeout time.Duration `json:"timeout"`

	// These are MSH-3 to MSH-6. The default for SendingApplication is CAREPACS.
	SendingApplication   string `json:"sending_application"`
	SendingFacility      string `json:"sending_facility"`
	ReceivingApplication string `json:"receiving_application"`
	ReceivingFacility    string `json:"receiving_facility"`
	// DefaultIssuer is the assigning authority of a patient ID that has no issuer.
	DefaultIssuer string `json:"default_issuer"`
	// UnverifiedStatus is "R" (the default) or "P".
	UnverifiedStatus string `json:"unverified_status"`
	// FlaggedPriority is that of a case which needs review: "R" (the default), "A" or "S".
	FlaggedPriority string `json:"flagged_priority"`

	// The TLS keys are as a peer's.
	TLS            bool   `json:"tls"`
	TLSCA          Path   `json:"tls_ca"`
	TLSServerName  string `json:"tls_server_name"`
	TLSCertificate Path   `json:"tls_certificate"`
	TLSKey         Path   `json:"tls_key"`
}

func (c *Config) validateRIS() error {
	switch r := c.RIS; {
	case r == RIS{}:
		return nil
	case !validDICOMAddress(r.Address, false):
		return errors.New(`ris.address must be HOST:PORT, such as "ris.example.org:2575"`)
	case r.Timeout != 0 && (r.Timeout < time.Second || r.Timeout > 10*time.Minute):
		return errors.New("ris.timeout must be from 1s to 10m")
	case !slices.Contains([]string{"", "R", "P"}, r.UnverifiedStatus):
		return errors.New("ris.unverified_status must be R (not verified) or P (preliminary)")
	case !slices.Contains([]string{"", "R", "A", "S"}, r.FlaggedPriority):
		return errors.New("ris.flagged_priority must be R (routine), A (as soon as possible) or S (stat)")
	case (r.TLSCertificate == "") != (r.TLSKey == ""):
		return errors.New("ris.tls_certificate and ris.tls_key go together")
	case !r.TLS && (r.TLSCA != "" || r.TLSCertificate != "" || r.TLSServerName != ""):
		return errors.New("ris.tls must be true for the other tls_ keys to count")
	}
	if i := slices.IndexFunc(c.Peers, func(p Peer) bool { return p.Name == RISName && p.Callable() }); i >= 0 {
		return fmt.Errorf("peers[%d].name: %q is the name of the HL7 receiver under ris: give the peer another", i, RISName)
	}
	return nil
}
