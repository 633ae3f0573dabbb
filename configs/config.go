// Package configs loads the service's configuration and profiles, and embeds
// the built-in profiles and the example files.
package configs

// Config is the service's configuration. JSON names are the YAML keys.
type Config struct {
	DICOM   DICOM    `json:"dicom"`
	Peers   []Peer   `json:"peers"`
	Folders []Folder `json:"folders"`
	Webhook Webhook  `json:"webhook"`
	RIS     RIS      `json:"ris"`

	HTTP   HTTP   `json:"http"`
	Auth   Auth   `json:"auth"`
	Review Review `json:"review"`

	Database  Database  `json:"database"`
	Blobs     Blobs     `json:"blobs"`
	Service   Service   `json:"service"`
	Oversight Oversight `json:"oversight"`
	Models    []Model   `json:"models"`
	// Ignore matches other models' files, which are acknowledged, counted and dropped.
	Ignore []Match `json:"ignore"`
}

// Path is a file or folder. The loader makes it absolute, taking a relative
// one from the configuration file's folder.
type Path string

// Default returns the configuration that an empty file gives.
func Default() Config {
	var c Config
	c.defaultNetwork()
	c.defaultWeb()
	c.defaultService()
	return c
}

// Validate returns the first error, which names its key.
func (c *Config) Validate() error {
	for _, validate := range []func() error{c.validateNetwork, c.validateRIS, c.validateWeb, c.validateService} {
		if err := validate(); err != nil {
			return err
		}
	}
	return nil
}
