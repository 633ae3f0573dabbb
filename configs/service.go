package configs

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"carepacs/core/drift"
	"carepacs/core/risk"
)

// Database is where records are kept.
type Database struct {
	// URL is empty for a private Postgres cluster under the data folder.
	URL string `json:"url"`
}

// Blobs is where received files are kept: the data folder, or a bucket that
// several nodes share.
type Blobs struct {
	S3 S3 `json:"s3"`
	// Retention is how long a finished case's files are kept; 0 is for ever.
	Retention time.Duration `json:"retention"`
}

// S3 is an S3-compatible bucket.
type S3 struct {
	URL       string `json:"url"`
	Bucket    string `json:"bucket"`
	Region    string `json:"region"`
	AccessKey string `json:"access_key"`
	SecretKey string `json:"secret_key"`
	// SessionToken goes with temporary keys.
	SessionToken string `json:"session_token"`
	// CredentialsFile holds the keys in AWS's format, and is read again when they are renewed.
	CredentialsFile Path `json:"credentials_file"`
	// Prefix is a folder in the bucket.
	Prefix string `json:"prefix"`
	// TLSCA replaces the system's trusted authorities.
	TLSCA Path `json:"tls_ca"`
}

// Service sizes one node.
type Service struct {
	// Workers is how many cases are measured at once.
	Workers int `json:"workers"`
	// WorkerMemoryMB and ReadTimeout bound what reading one file may take.
	WorkerMemoryMB int64         `json:"worker_memory_mb"`
	ReadTimeout    time.Duration `json:"read_timeout"`
	// MaxFileMB is the largest file that is taken in.
	MaxFileMB int64 `json:"max_file_mb"`
}

// Oversight watches whether the guarantee still holds.
type Oversight struct {
	// SpotCheckShare is the share of all cases drawn for an expert's measurement.
	SpotCheckShare float64 `json:"spot_check_share"`
	// UncalibratedSpotCheckShare takes its place, if it is larger, while a model has no
	// calibration that can decide a case. A SpotCheckShare of 0 turns both off.
	UncalibratedSpotCheckShare float64 `json:"uncalibrated_spot_check_share"`
	// DriftAlarmLevel is the martingale value that raises a model's alarm.
	DriftAlarmLevel float64 `json:"drift_alarm_level"`
}

// Model says which files belong to a segmentation model, and how to measure them.
type Model struct {
	Name  string `json:"name"`
	Match Match  `json:"match"`
	// Profile is a built-in profile's name, or a file.
	Profile     string `json:"profile"`
	Calibration Path   `json:"calibration"`

	// Thresholds, Method and Confidence override the profile's.
	Thresholds []float64 `json:"thresholds"`
	Method     string    `json:"method"`
	Confidence float64   `json:"confidence"`
	Alpha      float64   `json:"alpha"`
	Binarize   bool      `json:"binarize"`
	Logits     bool      `json:"logits"`
	Debias     bool      `json:"debias"`
	// Risk, Miss and Assurance are nil where they are not set, so that a 0 can be refused.
	Risk      *float64 `json:"risk"`
	Miss      *float64 `json:"miss"`
	Assurance *float64 `json:"assurance"`
	// AcceptDifferences lists the ways in which a file may differ from the calibration's inputs.
	AcceptDifferences []string `json:"accept_differences"`

	// ObjectPerSegment says that the model sends each segment as an object of
	// its own. SegmentWait is how long a case waits for the rest; 0 is two minutes.
	ObjectPerSegment bool          `json:"object_per_segment"`
	SegmentWait      time.Duration `json:"segment_wait"`

	// Release is "all" (the default), "signed" to send only verified reports, or "shadow" to send nothing.
	Release string `json:"release"`
}

// Limits returns the risks that the site accepts for the model.
func (m Model) Limits() risk.Limits {
	unset := new(0.0)
	return risk.Limits{Risk: *cmp.Or(m.Risk, unset), Miss: *cmp.Or(m.Miss, unset), Assurance: *cmp.Or(m.Assurance, unset)}
}

func (m Model) validateLimits() error {
	if slices.ContainsFunc([]*float64{m.Risk, m.Miss, m.Assurance}, func(v *float64) bool { return v != nil && *v == 0 }) {
		return errors.New("risk, miss and assurance must be over 0: leave a key out to set no limit")
	}
	return m.Limits().Validate()
}

// Match picks a model's files. Every key that is set must agree.
type Match struct {
	AlgorithmName     string `json:"algorithm_name"`
	AlgorithmVersion  string `json:"algorithm_version"`
	CallingAETitle    string `json:"calling_ae_title"`
	SeriesDescription string `json:"series_description"`
	Manufacturer      string `json:"manufacturer"`
	ManufacturerModel string `json:"manufacturer_model"`
	Sender            string `json:"sender"`
}

func (m Match) matchesAll() bool {
	all := m.AlgorithmName + m.AlgorithmVersion + m.CallingAETitle + m.SeriesDescription + m.Manufacturer + m.ManufacturerModel + m.Sender
	return strings.Trim(all, "* ") == ""
}

func (c *Config) defaultService() {
	c.Service = Service{Workers: min(runtime.NumCPU(), 8), WorkerMemoryMB: 4 << 10, ReadTimeout: 5 * time.Minute, MaxFileMB: 16 << 10}
	c.Oversight = Oversight{SpotCheckShare: 0.05, UncalibratedSpotCheckShare: 0.25, DriftAlarmLevel: drift.DefaultLevel}
}

func (c *Config) validateService() error {
	switch share := c.Oversight.SpotCheckShare; {
	case c.Service.Workers < 1 || c.Service.Workers > 256:
		return errors.New("service.workers must be from 1 to 256")
	case c.Service.MaxFileMB < 1 || c.Service.MaxFileMB > 1<<20:
		return errors.New("service.max_file_mb must be from 1 to 1048576")
	case c.Service.WorkerMemoryMB < 32 || c.Service.WorkerMemoryMB > 1<<20:
		return errors.New("service.worker_memory_mb must be from 32 to 1048576")
	case c.Service.ReadTimeout < time.Second || c.Service.ReadTimeout > 10*time.Minute:
		return errors.New("service.read_timeout must be from 1s to 10m")
	case !(share >= 0 && share <= 1):
		return errors.New("oversight.spot_check_share must be from 0 to 1")
	case !(c.Oversight.UncalibratedSpotCheckShare >= 0 && c.Oversight.UncalibratedSpotCheckShare <= 1):
		return errors.New("oversight.uncalibrated_spot_check_share must be from 0 to 1")
	case !(c.Oversight.DriftAlarmLevel > 1):
		return errors.New("oversight.drift_alarm_level must be over 1")
	case c.Blobs.Retention < 0:
		return errors.New("blobs.retention must not be negative")
	case (c.Blobs.S3.URL == "") != (c.Blobs.S3.Bucket == ""):
		return errors.New("blobs.s3.url and blobs.s3.bucket go together")
	case c.Blobs.S3.CredentialsFile != "" && c.Blobs.S3.AccessKey+c.Blobs.S3.SecretKey+c.Blobs.S3.SessionToken != "":
		return errors.New("blobs.s3.credentials_file takes the place of access_key, secret_key and session_token: set one or the other")
	}
	if i := slices.IndexFunc(c.Ignore, Match.matchesAll); i >= 0 {
		return fmt.Errorf("ignore[%d] would match every file: set algorithm_name or another key", i)
	}
	names := map[string]bool{}
	for i, m := range c.Models {
		switch {
		case m.Name == "":
			return fmt.Errorf("models[%d].name is empty", i)
		case names[m.Name]:
			return fmt.Errorf("models[%d].name: two models are called %q", i, m.Name)
		case m.Match == Match{}:
			return fmt.Errorf("models[%d].match is empty: set algorithm_name or another key, so that it takes only its own files", i)
		case m.Profile == "":
			return fmt.Errorf("models[%d].profile is empty: name a built-in profile or a file", i)
		case !slices.Contains([]string{"", "all", "signed", "shadow"}, m.Release):
			return fmt.Errorf("models[%d].release must be all, signed or shadow", i)
		case m.SegmentWait < 0 || m.SegmentWait > 0 && !m.ObjectPerSegment:
			return fmt.Errorf("models[%d].segment_wait must be positive, and needs object_per_segment: true", i)
		}
		if err := m.validateLimits(); err != nil {
			return fmt.Errorf("models[%d]: %w", i, err)
		}
		names[m.Name] = true
	}
	return nil
}
