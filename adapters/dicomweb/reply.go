package dicomweb

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"

	"carepacs/adapters/dicom"
)

// The Store Instances Response module (PS3.18 annex I).
const (
	failureReason         = dicom.US | 0x0008_1197
	failedSOPSequence     = dicom.SQ | 0x0008_1198
	referencedSOPSequence = dicom.SQ | 0x0008_1199
	otherFailuresSequence = dicom.SQ | 0x0008_119A

	reasonProcessingFailure  = 0x0110
	reasonDuplicate          = 0x0111
	reasonClassNotSupported  = 0x0122
	reasonOutOfResources     = 0xA700
	reasonTooLarge           = 0xA7F0
	reasonCannotUnderstand   = 0xC000
	reasonSyntaxNotSupported = 0xC122

	xmlType = "application/dicom+xml"
)

// outcome is what became of one part. Its reason is 0 if it was stored.
type outcome struct {
	class, instance string
	reason          int
}

// attribute is an element of the reply, with one value or with items.
type attribute struct {
	Tag   string    `xml:"tag,attr"`
	VR    string    `xml:"vr,attr"`
	Value []xmlText `xml:"Value"`
	Items []item    `xml:"Item"`
}

type xmlText struct {
	Number int    `xml:"number,attr"`
	Text   string `xml:",chardata"`
}

type item struct {
	Number     int         `xml:"number,attr,omitempty"`
	Attributes []attribute `xml:"DicomAttribute"`
}

func newAttribute(tag dicom.Tag, vr string) attribute {
	return attribute{Tag: fmt.Sprintf("%08X", tag.Number()), VR: vr}
}

func (it *item) add(tag dicom.Tag, vr string, value any) {
	a := newAttribute(tag, vr)
	a.Value = []xmlText{{1, fmt.Sprint(value)}}
	it.Attributes = append(it.Attributes, a)
}

func (it item) MarshalJSON() ([]byte, error) {
	object := map[string]jsonAttribute{}
	for _, a := range it.Attributes {
		var values []any
		for _, nested := range a.Items {
			values = append(values, nested)
		}
		for _, v := range a.Value {
			if a.VR == "US" {
				values = append(values, json.Number(v.Text))
			} else {
				values = append(values, v.Text)
			}
		}
		object[a.Tag] = jsonAttribute{VR: a.VR, Value: values}
	}
	return json.Marshal(object)
}

// replyStatus follows PS3.18 §10.5.3.1.
func replyStatus(outcomes []outcome) int {
	count := map[int]int{}
	for _, o := range outcomes {
		count[o.reason]++
	}
	switch all := len(outcomes); {
	case count[reasonCannotUnderstand] == all:
		return http.StatusBadRequest
	case count[0] == all:
		return http.StatusOK
	case count[0] > 0:
		return http.StatusAccepted
	case count[reasonOutOfResources] > 0:
		return http.StatusServiceUnavailable
	case count[reasonTooLarge] == all:
		return http.StatusRequestEntityTooLarge
	}
	return http.StatusConflict
}

func writeReply(w http.ResponseWriter, r *http.Request, outcomes []outcome) {
	failed, stored, other := newAttribute(failedSOPSequence, "SQ"), newAttribute(referencedSOPSequence, "SQ"), newAttribute(otherFailuresSequence, "SQ")
	for _, o := range outcomes {
		sequence, entry := &other, item{}
		if o.instance != "" {
			sequence = &stored
			entry.add(dicom.ReferencedSOPClassUID, "UI", o.class)
			entry.add(dicom.ReferencedSOPInstanceUID, "UI", o.instance)
		}
		if o.reason != 0 {
			entry.add(failureReason, "US", o.reason)
			if o.instance != "" {
				sequence = &failed
			}
		}
		entry.Number = len(sequence.Items) + 1
		sequence.Items = append(sequence.Items, entry)
	}
	var top item
	for _, sequence := range []attribute{failed, stored, other} {
		if len(sequence.Items) > 0 {
			top.Attributes = append(top.Attributes, sequence)
		}
	}

	// A client that has gone will send again, so a failed write loses nothing.
	if accept := r.Header.Get("Accept"); strings.Contains(accept, xmlType) && !strings.Contains(accept, jsonType) {
		w.Header().Set("Content-Type", xmlType)
		w.WriteHeader(replyStatus(outcomes))
		fmt.Fprint(w, xml.Header)
		_ = xml.NewEncoder(w).EncodeElement(top, xml.StartElement{Name: xml.Name{Space: "http://dicom.nema.org/PS3.19/models/NativeDICOM", Local: "NativeDicomModel"}})
		return
	}
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(replyStatus(outcomes))
	_ = json.NewEncoder(w).Encode(top)
}
