package nifti

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"io"
	"strconv"
	"strings"

	"carepacs/core/voxel"
)

// maxExtensionBytes is how much of a file's extensions is searched for names. A table of 4,096 labels takes a tenth of it.
const maxExtensionBytes = 4 << 20

// readNames adds the label names in a file's extensions to its header. They are
// the XML label table of Caret and Connectome Workbench, which TotalSegmentator
// also writes, under any extension code.
func (h *header) readNames(f File, described *voxel.Header) {
	const flagBytes, prefixBytes = 4, 8
	end := int64(maxExtensionBytes)
	if !h.pair {
		end = min(end, int64(h.voxOffset))
	}
	start := int64(h.size + flagBytes)
	if described.Layout != voxel.Volume || end <= start+prefixBytes {
		return
	}
	r, err := f.content()
	if err != nil {
		return
	}
	data, _ := io.ReadAll(io.LimitReader(r, end)) // the scan meets any failure again
	if int64(len(data)) <= start || data[h.size] == 0 {
		return
	}
	var order binary.ByteOrder = binary.LittleEndian
	if h.bigEndian {
		order = binary.BigEndian
	}
	for data = data[start:]; len(data) > prefixBytes; {
		size := int(min(int64(order.Uint32(data)), int64(len(data))))
		if size < prefixBytes {
			return
		}
		if _, table, found := bytes.Cut(data[:size], []byte("<LabelTable")); found {
			entries, err := parseLabelTable(append([]byte("<LabelTable"), table...))
			if err != nil {
				described.Doubts = append(described.Doubts, "the label table in its NIfTI extension is damaged, so the labels were taken by number: export it again")
			} else if len(entries) > 0 {
				described.Legends = append(described.Legends, voxel.Legend{Source: "the NIfTI extension", Entries: entries})
			}
			return
		}
		data = data[size:]
	}
}

func parseLabelTable(text []byte) ([]voxel.LegendEntry, error) {
	var table struct {
		Labels []struct {
			Key  string `xml:"Key,attr"`
			Name string `xml:",chardata"`
		} `xml:"Label"`
	}
	if err := xml.NewDecoder(bytes.NewReader(bytes.ToValidUTF8(text, []byte("?")))).Decode(&table); err != nil {
		return nil, err
	}
	if len(table.Labels) > voxel.MaxLayers {
		return nil, errors.New("too many labels")
	}
	var entries []voxel.LegendEntry
	for _, label := range table.Labels {
		value, err := strconv.Atoi(strings.TrimSpace(label.Key))
		if err != nil {
			return nil, err
		}
		entries = append(entries, voxel.LegendEntry{Name: strings.TrimSpace(label.Name), Values: []int{value}})
	}
	return entries, nil
}
