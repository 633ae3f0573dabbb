package review

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"carepacs/core/record"
)

// LinkPattern is the address of a study in the site's own viewer, with
// placeholders in braces. It is empty where the site has none.
type LinkPattern string

func placeholders(c record.Case) map[string]string {
	return map[string]string{
		"{study_uid}": c.Identity.StudyUID, "{series_uid}": c.SourceSeriesUID,
		"{accession_number}": c.Identity.AccessionNumber, "{patient_id}": c.Identity.PatientID,
	}
}

// Validate refuses an address that would run a script, or whose host would
// depend on a case's data.
func (p LinkPattern) Validate() error {
	if p == "" {
		return nil
	}
	// Desktop viewers have schemes of their own, such as weasis://.
	start := regexp.MustCompile(`^(?i)([a-z][a-z0-9+.-]*)://([^/?#]*)`).FindStringSubmatch(string(p))
	if start == nil {
		return errors.New(`must be an address, such as "https://viewer.example.org/?study={study_uid}"`)
	}
	switch scheme := strings.ToLower(start[1]); {
	case scheme == "javascript" || scheme == "data" || scheme == "vbscript":
		return fmt.Errorf("may not use the scheme %s", scheme)
	case strings.HasPrefix(scheme, "http") && strings.Contains(start[2], "{"):
		return errors.New("may not have a placeholder in its host")
	}
	known := placeholders(record.Case{})
	for _, name := range regexp.MustCompile(`\{\w*\}`).FindAllString(string(p), -1) {
		if _, ok := known[name]; !ok {
			return fmt.Errorf("has the unknown placeholder %s: use {study_uid}, {series_uid}, {accession_number} or {patient_id}", name)
		}
	}
	return nil
}

// For returns a case's link, or "" where the case lacks something that the link needs.
func (p LinkPattern) For(c record.Case) string {
	if !c.Identified || c.Erased {
		return ""
	}
	link := string(p)
	for name, value := range placeholders(c) {
		if value == "" && strings.Contains(link, name) {
			return ""
		}
		link = strings.ReplaceAll(link, name, percentEncode(value))
	}
	return link
}

// percentEncode leaves only RFC 3986's unreserved characters, which mean the same in a path and a query.
func percentEncode(value string) string {
	var encoded strings.Builder
	for _, b := range []byte(value) {
		if 'a' <= b|0x20 && b|0x20 <= 'z' || '0' <= b && b <= '9' || strings.IndexByte("-._~", b) >= 0 {
			encoded.WriteByte(b)
		} else {
			fmt.Fprintf(&encoded, "%%%02X", b)
		}
	}
	return encoded.String()
}
