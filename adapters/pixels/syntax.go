// Package pixels decodes the frames of a greyscale DICOM image in any transfer
// syntax. The JPEG family goes to installed dcmtk or GDCM programs; the rest is
// decoded here.
package pixels

import (
	"os/exec"

	"carepacs/adapters/dicom"
)

// A Syntax is a transfer syntax that can be read, perhaps after installing something.
type Syntax struct {
	UID, Name string
	// Lossy is set where the syntax allows pixels to change.
	Lossy bool
	// Install says what this machine lacks to decode it, and is empty if nothing.
	Install string
}

// A program turns a compressed DICOM file into a plain one.
type program struct {
	name, option string
}

type codec struct {
	Syntax
	// programs are the ones that can decode it, best first. It has none if it is decoded here.
	programs []program
	packages string
}

func codecs() []codec {
	const (
		gdcmPackage   = "GDCM (apt install libgdcm-tools, or brew install gdcm)"
		eitherPackage = "dcmtk (apt install dcmtk, or brew install dcmtk) or GDCM"
	)
	gdcm := program{"gdcmconv", "--raw"}
	jpeg, jpegLS, jpeg2000 := []program{{"dcmdjpeg", "+te"}, gdcm}, []program{{"dcmdjpls", "+te"}, gdcm}, []program{gdcm}
	return []codec{
		{Syntax: Syntax{UID: dicom.ExplicitLittleEndian, Name: "explicit VR little endian"}},
		{Syntax: Syntax{UID: dicom.ImplicitLittleEndian, Name: "implicit VR little endian"}},
		{Syntax: Syntax{UID: dicom.Deflated, Name: "deflated explicit VR little endian"}},
		{Syntax: Syntax{UID: dicom.DeflatedFrames, Name: "deflated image frames"}},
		{Syntax: Syntax{UID: dicom.RLELossless, Name: "RLE lossless"}},
		{Syntax: Syntax{UID: dicom.EncapsulatedUncompressed, Name: "encapsulated uncompressed"}},
		{Syntax: Syntax{UID: dicom.ExplicitBigEndian, Name: "explicit VR big endian"}},
		{Syntax{UID: dicom.JPEGLSLossless, Name: "JPEG-LS lossless"}, jpegLS, eitherPackage},
		{Syntax{UID: dicom.JPEGLosslessSV1, Name: "JPEG lossless, first-order prediction"}, jpeg, eitherPackage},
		{Syntax{UID: dicom.JPEGLossless, Name: "JPEG lossless"}, jpeg, eitherPackage},
		{Syntax{UID: dicom.JPEG2000Lossless, Name: "JPEG 2000 lossless"}, jpeg2000, gdcmPackage},
		{Syntax{UID: dicom.JPEG2000, Name: "JPEG 2000", Lossy: true}, jpeg2000, gdcmPackage},
		{Syntax{UID: dicom.JPEGLSNearLossless, Name: "JPEG-LS near-lossless", Lossy: true}, jpegLS, eitherPackage},
		{Syntax{UID: dicom.JPEGExtended, Name: "JPEG extended", Lossy: true}, jpeg, eitherPackage},
		{Syntax{UID: dicom.JPEGBaseline, Name: "JPEG baseline", Lossy: true}, jpeg, eitherPackage},
	}
}

// installed returns the best of the codec's programs that is on the PATH.
func (c codec) installed() (program, bool) {
	for _, p := range c.programs {
		if path, err := exec.LookPath(p.name); err == nil {
			return program{path, p.option}, true
		}
	}
	return program{}, false
}

// Syntaxes lists the known transfer syntaxes, best first and lossy last, with
// what this machine lacks for each. A receiver should accept only those that
// lack nothing, so that the sender transcodes.
func Syntaxes() []Syntax {
	var all []Syntax
	for _, c := range codecs() {
		if _, ok := c.installed(); !ok {
			c.Install = c.packages
		}
		all = append(all, c.Syntax)
	}
	return all
}
