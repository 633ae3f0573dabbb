package configs

import "errors"

// DICOM is this node's DICOM listener.
type DICOM struct {
	AETitle string `json:"ae_title"`
	Listen  string `json:"listen"`
}

// Peer is an archive or a sender.
type Peer struct {
	Name     string `json:"name"`
	AETitle  string `json:"ae_title"`
	Address  string `json:"address"`
	DICOMweb string `json:"dicomweb"`
	// Reports sends this peer every report.
	Reports bool `json:"reports"`
	// SRClass is "enhanced" (the default), "comprehensive" or "comprehensive-3d".
	SRClass string `json:"sr_class"`
	// Summary also sends a Secondary Capture picture of each result.
	Summary bool `json:"summary"`
}

// Folder is a watched folder.
type Folder struct {
	Path Path `json:"path"`
}

// Webhook announces flagged cases.
type Webhook struct {
	URL string `json:"url"`
}

func (c *Config) defaultNetwork() {
	c.DICOM = DICOM{AETitle: "CAREPACS", Listen: "127.0.0.1:11112"}
}

func (c *Config) validateNetwork() error {
	if c.DICOM.AETitle == "" {
		return errors.New("dicom.ae_title is empty")
	}
	return nil
}
