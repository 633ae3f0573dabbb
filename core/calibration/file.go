package calibration

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
)

const (
	format = "carepacs-calibration"
	// Version 2 added Inputs, and version 3 Signed. A calibration is written in the lowest version that holds it.
	version = 3
)

// ErrNewer is the error for a file that a later carepacs wrote.
var ErrNewer = errors.New("the calibration is newer than this carepacs")

// A Calibration is a calibration file. It must not be changed once made.
type Calibration struct {
	Contents
	text []byte
	hash string
}

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// New makes a calibration file. The same contents give the same bytes.
func New(c Contents) (*Calibration, error) {
	if err := c.validate(); err != nil {
		return nil, fmt.Errorf("no calibration can be made: %w", err)
	}
	written := 1
	if len(c.Signed) > 0 {
		written = 3
	} else if c.Inputs != nil {
		written = 2
	}
	text, err := json.MarshalIndent(struct {
		header
		Contents
	}{header{format, written}, c}, "", " ")
	if err != nil {
		return nil, fmt.Errorf("encode the calibration: %w", err)
	}
	return Parse(append(text, '\n'))
}

// Parse reads a calibration file.
func Parse(text []byte) (*Calibration, error) {
	const advice = "make one with `carepacs calibrate`"
	body := bytes.TrimPrefix(text, []byte("\ufeff")) // an editor's byte-order mark

	// The version comes first, since a newer file may differ in any other way.
	var h header
	switch err := json.Unmarshal(body, &h); {
	case bytes.HasPrefix(text, []byte{0xff, 0xfe}) || bytes.HasPrefix(text, []byte{0xfe, 0xff}):
		return nil, errors.New("it has been saved as UTF-16: use the file as `carepacs calibrate` wrote it, or save it as UTF-8")
	case err != nil:
		return nil, fmt.Errorf("not a calibration file (%w): %s", err, advice)
	case h.Format != format || h.Version < 1:
		return nil, fmt.Errorf("not a calibration file (it lacks the format %q or a version): %s", format, advice)
	case h.Version > version:
		return nil, fmt.Errorf("%w (version %d, and %d is the last known): upgrade carepacs", ErrNewer, h.Version, version)
	}

	c := &Calibration{text: bytes.Clone(text), hash: fmt.Sprintf("sha256:%x", sha256.Sum256(text))}
	err := json.Unmarshal(body, &c.Contents)
	if err == nil {
		err = checkComplete(body)
	}
	if err == nil && h.Version == 2 && c.Inputs == nil {
		err = errors.New(`it lacks "inputs"`)
	}
	if err == nil && h.Version == 3 && len(c.Signed) == 0 {
		err = errors.New(`it lacks "signed"`)
	}
	if err == nil {
		err = c.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("damaged calibration (%w): %s", err, advice)
	}
	return c, nil
}

// checkComplete refuses a missing or null number, which would be read as 0 and
// narrow every interval.
func checkComplete(body []byte) error {
	var file struct {
		Mask   *bool            `json:"mask"`
		Cases  []map[string]any `json:"cases"`
		Signed []map[string]any `json:"signed"`
	}
	if err := json.Unmarshal(body, &file); err != nil {
		return err
	}
	if file.Mask == nil {
		return errors.New(`it lacks "mask"`)
	}
	for i, c := range file.Signed {
		for _, key := range []string{"pred_numerator_ml", "pred_denominator_ml", "true_ratio_lowest", "true_ratio_highest"} {
			if c[key] == nil {
				return fmt.Errorf("signed case %d lacks %q", i+1, key)
			}
		}
	}
	for i, c := range file.Cases {
		for _, key := range []string{"pred_numerator_ml", "pred_denominator_ml", "true_numerator_ml", "true_denominator_ml", "squared_error"} {
			if c[key] == nil {
				return fmt.Errorf("case %d lacks %q", i+1, key)
			}
		}
		if ece, ok := c["ece"].(map[string]any); ok && (ece["numerator_ml"] == nil || ece["denominator_ml"] == nil) {
			return fmt.Errorf(`case %d lacks part of "ece"`, i+1)
		}
	}
	return nil
}

// Bytes returns the file, which the caller must not change.
func (c *Calibration) Bytes() []byte { return c.text }

// Hash identifies the file in results. It is "sha256:" and the digest of the
// file's bytes.
func (c *Calibration) Hash() string { return c.hash }
