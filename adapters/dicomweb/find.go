package dicomweb

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
)

const (
	// pageSize is the most that Azure's DICOM service allows.
	pageSize   = 200
	maxMatches = 20_000
)

// Find searches by QIDO-RS, through every page. A key with an empty value asks
// for that attribute. It may match more loosely than was asked, so check each
// match. With [archive.ErrIncomplete] it returns the matches so far.
func (c *Client) Find(ctx context.Context, level archive.Level, keys map[dicom.Tag]string) (matches []*dicom.DataSet, err error) {
	defer c.wrapError("QIDO-RS", &err)
	path, unique := []string{"studies"}, dicom.StudyInstanceUID
	if level != archive.StudyLevel {
		path, unique = append(path, keys[dicom.StudyInstanceUID], "series"), dicom.SeriesInstanceUID
	}
	if level == archive.InstanceLevel {
		path, unique = append(path, keys[dicom.SeriesInstanceUID], "instances"), dicom.SOPInstanceUID
	}
	query := func(encode func(string) string) string {
		text := fmt.Sprint("limit=", pageSize)
		for _, tag := range slices.Sorted(maps.Keys(keys)) {
			if keys[tag] == "" {
				text += fmt.Sprintf("&includefield=%08X", tag.Number())
			} else if tag.VR() != dicom.UI || tag == unique { // the others are in the path
				text += fmt.Sprintf("&%08X=%s", tag.Number(), encode(keys[tag]))
			}
		}
		return c.resource(text, path...)
	}
	matches, err = c.pages(ctx, query(escaped), unique)
	if errors.Is(err, ErrNotFound) && level != archive.StudyLevel && c.lacksParent(ctx, level, keys) {
		return nil, nil
	}
	// Orthanc 1.10 does not decode a query, so it misses a value with a space or a slash.
	if err == nil && len(matches) == 0 && query(wildcarded) != query(escaped) {
		return c.pages(ctx, query(wildcarded), unique)
	}
	return matches, err
}

// lacksParent reports whether the archive has no such study or series as the
// one that was searched in. Only then does HTTP 404 mean "no match".
func (c *Client) lacksParent(ctx context.Context, level archive.Level, keys map[dicom.Tag]string) bool {
	parentLevel, unique := archive.StudyLevel, dicom.StudyInstanceUID
	parent := map[dicom.Tag]string{unique: keys[unique]}
	if level == archive.InstanceLevel {
		parentLevel, unique = archive.SeriesLevel, dicom.SeriesInstanceUID
		parent[unique] = keys[unique]
	}
	found, err := c.Find(ctx, parentLevel, parent)
	return err == nil && !slices.ContainsFunc(found, func(m *dicom.DataSet) bool { return m.String(unique) == keys[unique] })
}

// escaped escapes a query value. It writes a space as %20, since not every
// server reads a plus sign as one.
func escaped(value string) string { return strings.ReplaceAll(url.QueryEscape(value), "+", "%20") }

// wildcarded puts a wild card for each character that would need escaping.
func wildcarded(value string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r > unicode.MaxASCII: // which a server may count as several
			return '*'
		case escaped(string(r)) != string(r):
			return '?'
		}
		return r
	}, value)
}

// pages reads until a page has nothing new, since a server may give fewer
// matches than it was asked for, or ignore the offset.
func (c *Client) pages(ctx context.Context, address string, unique dicom.Tag) (matches []*dicom.DataSet, err error) {
	seen := map[[2]string]bool{}
	for offset := 0; offset < maxMatches; {
		page, err := c.page(ctx, fmt.Sprint(address, "&offset=", offset))
		if err != nil {
			return nil, err
		}
		before := len(matches)
		for _, match := range page {
			// An archive can hold one study UID under two patients.
			if key := [2]string{match.String(unique), match.String(dicom.PatientID)}; !seen[key] {
				seen[key] = true
				matches = append(matches, match)
			}
		}
		if len(matches) == before {
			return matches, nil
		}
		offset += len(page)
	}
	return matches, archive.ErrIncomplete
}

func (c *Client) page(ctx context.Context, address string) ([]*dicom.DataSet, error) {
	reply, err := c.do(ctx, http.MethodGet, address, http.Header{"Accept": {jsonType}}, nil)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	switch code := reply.StatusCode; {
	case code == http.StatusRequestEntityTooLarge:
		return nil, archive.ErrIncomplete
	case code/100 != 2:
		return nil, statusError(code)
	}
	return readJSON(reply.Body)
}
