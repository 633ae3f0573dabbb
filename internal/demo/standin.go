package demo

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"mime/multipart"
	"net"
	"net/http"
	"net/textproto"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse"
	"carepacs/core/intake"
	"carepacs/internal/phantom"
)

const standInPeers = `  - {name: model, ae_title: %s, hosts: [127.0.0.1]}
  - {name: archive, ae_title: %s, address: "%s", reports: true, summary: true, skip_queries: true}
  - {name: images, dicomweb: "http://%s"}`

// A standIn is as much of a PACS as the demo needs. It keeps what it is sent by
// C-STORE as files, and serves the phantoms' MR series by DICOMweb.
type standIn struct {
	dir string
	// studies holds the cases by their Study Instance UID.
	studies map[string]*phantom.Phantom
}

func newStandIn(dir string, cases []*phantom.Phantom) *standIn {
	s := &standIn{dir: dir, studies: map[string]*phantom.Phantom{}}
	for _, c := range cases {
		s.studies[c.Identity.StudyUID] = c
	}
	return s
}

func (d *demo) startStandIn(ctx context.Context, cases []*phantom.Phantom) (*archive, error) {
	s := newStandIn(d.path("archive"), cases)
	forDICOM, err := net.Listen("tcp", loopback(0))
	if err != nil {
		return nil, err
	}
	forWeb, err := net.Listen("tcp", loopback(0))
	if err != nil {
		defer forDICOM.Close()
		return nil, err
	}
	fmt.Fprintf(d.out, "2. Starting a stand-in archive as %s at %s.\n", archiveAETitle, forDICOM.Addr())

	ctx, cancel := context.WithCancel(ctx)
	scp := &dimse.Server{
		AETitle: archiveAETitle, Callers: []dimse.Caller{{Name: "carepacs", AETitle: serviceAETitle}},
		Receiver: s, Log: slog.New(slog.DiscardHandler),
	}
	web := &http.Server{Handler: s.routes(), ReadHeaderTimeout: time.Minute}
	// Should either end early, the service's own log and the wait for reports say so.
	var serving sync.WaitGroup
	serving.Go(func() { _ = scp.Serve(ctx, forDICOM) })
	serving.Go(func() { _ = web.Serve(forWeb) })
	return &archive{
		peers:     fmt.Sprintf(standInPeers, modelAETitle, archiveAETitle, forDICOM.Addr(), forWeb.Addr()),
		entrance:  dimse.Client{Address: d.dicomAddress, CallingAETitle: modelAETitle, CalledAETitle: serviceAETitle},
		reportsAt: s.dir,
		stop: func() {
			cancel()
			_ = web.Close()
			serving.Wait()
		},
	}, nil
}

// Receive files an object under its study's accession number.
func (s *standIn) Receive(_ context.Context, r io.Reader, _ intake.Origin) (intake.Receipt, error) {
	file, err := io.ReadAll(r)
	if err != nil {
		return intake.Receipt{}, err
	}
	parsed, err := dicom.Parse(file)
	if err != nil {
		return intake.Receipt{}, err
	}
	object := dicom.Describe(parsed.DataSet)
	dir, kind := filepath.Join(s.dir, "other"), "report"
	if c, ok := s.studies[object.Identity.StudyUID]; ok {
		dir = filepath.Join(s.dir, c.Identity.AccessionNumber)
	}
	if object.Instance.ClassUID == dicom.SecondaryCaptureStorage {
		kind = "summary"
	}
	name := object.Instance.UID
	if strings.Trim(name, "0123456789.") != "" {
		name = rand.Text()
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return intake.Receipt{}, err
	}
	return intake.Receipt{}, os.WriteFile(filepath.Join(dir, kind+"-"+name+".dcm"), file, 0o600)
}

// routes answer QIDO-RS and WADO-RS (PS3.18 §10). A search ignores its keys and
// lists everything at its level, which the service allows for.
func (s *standIn) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /studies", func(w http.ResponseWriter, _ *http.Request) {
		var studies []attributes
		for _, c := range s.studies {
			id := c.Identity
			studies = append(studies, attributes{
				dicom.StudyInstanceUID: id.StudyUID, dicom.AccessionNumber: id.AccessionNumber, dicom.StudyID: id.StudyID,
				dicom.StudyDate: id.StudyDate, dicom.StudyTime: id.StudyTime, dicom.StudyDescription: id.StudyDescription,
				dicom.PatientID: id.PatientID, dicom.PatientName: id.PatientName, dicom.PatientSex: id.PatientSex,
			})
		}
		writeMatches(w, studies...)
	})
	handle := func(pattern string, answer func(http.ResponseWriter, []series)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			var found []series
			if c, uid := s.studies[r.PathValue("study")], r.PathValue("series"); c != nil {
				found = slices.DeleteFunc(seriesOf(c), func(one series) bool { return uid != "" && uid != one.images[0].SeriesUID })
			}
			if len(found) == 0 {
				http.NotFound(w, r)
				return
			}
			answer(w, found)
		})
	}
	handle("GET /studies/{study}/series", func(w http.ResponseWriter, found []series) {
		var matches []attributes
		for _, one := range found {
			matches = append(matches, attributes{dicom.SeriesInstanceUID: one.images[0].SeriesUID, dicom.Modality: "MR", dicom.SeriesDescription: one.description})
		}
		writeMatches(w, matches...)
	})
	handle("GET /studies/{study}/series/{series}/instances", func(w http.ResponseWriter, found []series) {
		var instances []attributes
		for _, image := range found[0].images {
			instances = append(instances, attributes{dicom.SOPInstanceUID: image.UID, dicom.SOPClassUID: image.ClassUID})
		}
		writeMatches(w, instances...)
	})
	handle("GET /studies/{study}/series/{series}", writeSeries)
	return mux
}

// attributes are one match, which is written in the DICOM JSON model (PS3.18 §F).
type attributes map[dicom.Tag]string

func (a attributes) MarshalJSON() ([]byte, error) {
	object := map[string]any{}
	for tag, text := range a {
		var value any = text
		if tag.VR() == dicom.PN {
			value = map[string]string{"Alphabetic": text}
		}
		object[fmt.Sprintf("%08X", tag.Number())] = map[string]any{"vr": string([]byte{byte(tag >> 40), byte(tag >> 32)}), "Value": []any{value}}
	}
	return json.Marshal(object)
}

func writeMatches(w http.ResponseWriter, matches ...attributes) {
	w.Header().Set("Content-Type", "application/dicom+json")
	_ = json.NewEncoder(w).Encode(matches) // it fails only if the client has gone
}

func writeSeries(w http.ResponseWriter, found []series) {
	files, err := found[0].files()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	parts := multipart.NewWriter(w)
	defer parts.Close()
	w.Header().Set("Content-Type", `multipart/related; type="application/dicom"; boundary=`+parts.Boundary())
	for _, file := range files {
		part, err := parts.CreatePart(textproto.MIMEHeader{"Content-Type": {"application/dicom"}})
		if err == nil {
			_, err = part.Write(file)
		}
		if err != nil {
			return
		}
	}
}
