// Package dicomweb speaks DICOM over HTTP (PS3.18): a [Client] for STOW-RS,
// QIDO-RS and WADO-RS, and a [StoreHandler] that serves STOW-RS.
package dicomweb

import (
	"bytes"
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"carepacs/adapters/dicom"
)

const (
	maxJSONDepth      = 8
	maxJSONAttributes = 2000
)

// errNotJSON does not quote the reply, which may hold patient data.
var errNotJSON = errors.New("the reply is not DICOM JSON: check that the URL is the DICOMweb root")

type jsonAttribute struct {
	VR    string `json:"vr"`
	Value []any  `json:"Value,omitempty"`
}

// parseJSON reads a list of data sets, or one alone, in the DICOM JSON model
// (PS3.18 annex F). It keeps text, numbers and sequences, and no bulk data.
func parseJSON(text []byte) ([]*dicom.DataSet, error) {
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(text, []byte("\uFEFF"))))
	decoder.UseNumber()
	var root any
	if decoder.Decode(&root) != nil {
		return nil, errNotJSON
	}
	list, isList := root.([]any)
	if !isList {
		list = []any{root}
	}
	return jsonItems(list, 0)
}

func jsonItems(list []any, depth int) ([]*dicom.DataSet, error) {
	items := make([]*dicom.DataSet, len(list))
	for i, item := range list {
		attributes, ok := item.(map[string]any)
		if !ok && (item != nil || depth == 0) || len(attributes) > maxJSONAttributes {
			return nil, errNotJSON
		}
		items[i] = dicom.New()
		for key, attribute := range attributes {
			if err := setJSONAttribute(items[i], key, attribute, depth); err != nil {
				return nil, err
			}
		}
		// JSON is UTF-8, whatever the stored object was.
		items[i].Set(dicom.SpecificCharacterSet, dicom.UTF8)
	}
	return items, nil
}

func setJSONAttribute(d *dicom.DataSet, key string, attribute any, depth int) error {
	number, err := strconv.ParseUint(key, 16, 32)
	members, ok := attribute.(map[string]any)
	if err != nil || len(key) != 8 || !ok {
		return errNotJSON
	}
	tag := dicom.Tag(number)
	values, _ := members["Value"].([]any)
	if members["vr"] == "SQ" {
		if depth == maxJSONDepth {
			return nil
		}
		items, err := jsonItems(values, depth+1)
		d.SetItems(dicom.SQ|tag, items...)
		return err
	}
	// A binary number is kept as a decimal string, which reads back the same.
	vr, texts := dicom.UC, make([]string, len(values))
	switch members["vr"] {
	case "DS", "IS", "US", "UL", "UV", "SS", "SL", "SV", "FL", "FD":
		vr = dicom.DS
	}
	for i, value := range values {
		switch v := value.(type) {
		case string:
			texts[i] = v
		case json.Number:
			texts[i] = v.String()
		case map[string]any:
			alphabetic, _ := v["Alphabetic"].(string)
			ideographic, _ := v["Ideographic"].(string)
			phonetic, _ := v["Phonetic"].(string)
			texts[i] = strings.TrimRight(alphabetic+"="+ideographic+"="+phonetic, "=")
		}
	}
	d.SetBytes(vr|tag, []byte(strings.Join(texts, `\`)))
	return nil
}
