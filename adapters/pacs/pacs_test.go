package pacs

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dicomweb"
	"carepacs/adapters/dimse"
	"carepacs/core/intake"
	"carepacs/core/pull"
	"carepacs/core/study"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/inbox"
	"carepacs/internal/rig/orthanc"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func object(id study.Identity, class, modality, series, instance string) []byte {
	return must(dicom.EncodeFile(dicom.New().SetIdentity(id).Set(dicom.SOPClassUID, class).Set(dicom.Modality, modality).
		Set(dicom.SeriesInstanceUID, id.StudyUID+series).Set(dicom.SOPInstanceUID, id.StudyUID+series+instance).
		Set(dicom.SeriesDescription, "Série "+modality), dicom.ExplicitLittleEndian))
}

func seg(id study.Identity) []byte { return object(id, dicom.SegmentationStorage, "SEG", ".2", ".1") }

// rig is Orthanc, a peer for each way to reach it, and the listener for C-MOVE.
type rig struct {
	*orthanc.Orthanc
	ways   map[string]*Peer
	intake inbox.Inbox
}

// listen starts the listener, and returns its address. The peers are called at client.
func (r *rig) listen(t *testing.T, client *dimse.Client) string {
	listener, moves := must(net.Listen("tcp", "127.0.0.1:0")), new(dimse.Moves)
	server := &dimse.Server{AETitle: "CAREPACS", Callers: []dimse.Caller{{AETitle: client.CalledAETitle}}, Receiver: &r.intake, Moves: moves, Log: slog.New(slog.DiscardHandler)}
	go func() { _ = server.Serve(t.Context(), listener) }()
	r.ways = map[string]*Peer{ByGet: {DIMSE: client, Retrieve: ByGet}, ByMove: {DIMSE: client, Retrieve: ByMove, Moves: moves}}
	return listener.Addr().String()
}

func newRig(t *testing.T, settings map[string]any) *rig {
	r, client := new(rig), &dimse.Client{CallingAETitle: "CAREPACS", CalledAETitle: orthanc.AETitle}
	r.Orthanc = orthanc.Start(t, orthanc.Options{CarepacsAddress: r.listen(t, client), Settings: settings})
	client.Address = r.Address
	r.ways["dicomweb"] = &Peer{Web: must(dicomweb.NewClient(r.DICOMweb, dicomweb.Options{})), Syntaxes: []string{dicom.ExplicitLittleEndian}}
	return r
}

func fetchSeries(ctx context.Context, p *Peer, studyUID, seriesUID string) (got []string, err error) {
	err = Archives{p}.FetchSeries(ctx, studyUID, seriesUID, func(file io.Reader) error {
		parsed, err := dicom.Parse(must(io.ReadAll(file)))
		got = append(got, parsed.String(dicom.SOPInstanceUID))
		return err
	})
	slices.Sort(got)
	return got, err
}

func TestOrthancByEachWay(t *testing.T) {
	r := newRig(t, nil)
	yamada := study.Identity{
		PatientID: "P1", PatientName: "Yamada^Tarou=山田^太郎", PatientBirthDate: "19700101", PatientSex: "M", StudyUID: "1.1", StudyID: "7",
		StudyDate: "20200304", StudyTime: "101112", StudyDescription: "Schädel", AccessionNumber: "A 1", ReferringPhysician: "Who^Doctor",
	}
	r.Add(seg(yamada), object(yamada, dicom.MRImageStorage, "MR", ".1", ".1"), object(yamada, dicom.MRImageStorage, "MR", ".1", ".2"),
		object(yamada, dicom.LabelMapSegmentationStorage, "SEG", ".3", ".1"), object(yamada, dicom.SegmentationStorage[:len(dicom.SegmentationStorage)-1]+"5", "SEG", ".4", ".1"),
		object(study.Identity{PatientID: "P2", StudyUID: "1.2", AccessionNumber: "TWICE"}, dicom.CTImageStorage, "CT", ".1", ".1"),
		seg(study.Identity{PatientID: "P3", StudyUID: "1.3", AccessionNumber: "TWICE", StudyDate: "20210101"}),
		object(study.Identity{PatientID: "P4", StudyUID: "1.4"}, dicom.CTImageStorage, "CT", ".1", ".1"),
		object(study.Identity{PatientID: "P5", StudyUID: "1.4"}, dicom.CTImageStorage, "CT", ".2", ".1"))

	for way, peer := range r.ways {
		t.Run(way, func(t *testing.T) {
			checkLookups(t, peer, yamada)
			r.checkSeries(t, peer)
			r.checkBackfill(t, peer)
			r.checkStore(t, peer, fmt.Sprint(".", len(way)))
		})
	}

	t.Run("a peer that is down", func(t *testing.T) {
		both := Archives{{Name: "down", DIMSE: &dimse.Client{Address: await.FreeAddress(t)}}, r.ways[ByGet]}
		if got, err := both.FindStudies(t.Context(), "1.1", ""); err != nil || len(got) != 1 {
			t.Errorf("a UID is unique, but got %v, %v", got, err)
		}
		for _, query := range [][2]string{{"", "A 1"}, {"1.9", ""}} {
			if _, err := both.FindStudies(t.Context(), query[0], query[1]); err == nil || !strings.Contains(err.Error(), "peer down") {
				t.Errorf("%q could be in the other archive, but got %v", query, err)
			}
		}
	})
}

func checkLookups(t *testing.T, peer *Peer, yamada study.Identity) {
	twice := Archives{peer, peer}
	if got, err := twice.FindStudies(t.Context(), "1.1", ""); err != nil || !slices.Equal(got, []study.Identity{yamada}) {
		t.Errorf("by UID: got %+v, %v", got, err)
	}
	for query, want := range map[[2]string]int{
		{"", "A 1"}: 1, {"1.1", "A 1"}: 1, {"", "TWICE"}: 2, {"1.4", ""}: 2,
		{"1.1", "TWICE"}: 0, {"", "*"}: 0, {"", "A?1"}: 0, {"", "a 1"}: 0, {"", `A 1\TWICE`}: 0, {"1.9", ""}: 0, {"", ""}: 0, {`1.1\1.2`, ""}: 0,
	} {
		if got, err := twice.FindStudies(t.Context(), query[0], query[1]); err != nil || len(got) != want {
			t.Errorf("%q: %d studies (%v), want %d", query, len(got), err, want)
		}
	}
}

func (r *rig) checkSeries(t *testing.T, peer *Peer) {
	if series, err := (Archives{peer, peer}).FindSeries(t.Context(), "1.1"); err != nil || len(series) != 4 || !strings.Contains(fmt.Sprint(series), "{1.1.1 MR Série MR}") {
		t.Errorf("got series %v, %v", series, err)
	}
	before := len(r.intake.All())
	if got, err := fetchSeries(t.Context(), peer, "1.1", "1.1.1"); err != nil || !slices.Equal(got, []string{"1.1.1.1", "1.1.1.2"}) || len(r.intake.All()) != before {
		t.Errorf("fetched %v, %v", got, err)
	}
	if _, err := fetchSeries(t.Context(), peer, "1.1", "1.1.9"); err == nil {
		t.Error("fetched a series that is not there")
	}
}

func (r *rig) checkBackfill(t *testing.T, peer *Peer) {
	before := len(r.intake.All())
	puller := pull.Puller{Source: peer, Receiver: &r.intake}
	tally, err := puller.Backfill(t.Context(), pull.Backfill{
		Filter: pull.Filter{To: time.Date(2020, 3, 4, 0, 0, 0, 0, time.UTC), From: time.Date(2020, 3, 4, 0, 0, 0, 0, time.UTC)}, Progress: func(pull.Tally) {}, Fault: func(err error) { t.Error(err) },
	})
	pulled := r.intake.All()[before:]
	if err != nil || tally.Studies != 1 || tally.Fetched != 2 || len(pulled) != 2 || pulled[0].Origin.Channel != intake.Pull || !pulled[0].Origin.Backfill {
		t.Errorf("got %+v, %v, and %d objects in intake", tally, err, len(pulled))
	}
}

func (r *rig) checkStore(t *testing.T, peer *Peer, instance string) {
	report := object(study.Identity{PatientID: "P6", StudyUID: "1.6"}, dicom.EnhancedSRStorage, "SR", ".1", instance)
	for range 2 {
		if err := peer.Store(t.Context(), report); err != nil {
			t.Error(err)
		}
	}
	if got := r.Await(1, map[string]string{"SOPInstanceUID": "1.6.1" + instance}); !bytes.HasSuffix(got[0], report[must(dicom.Parse(report)).Offset:]) {
		t.Error("the report was changed on its way")
	}
}

func TestOrthancThatCutsAnswersAndHasNoCGet(t *testing.T) {
	r := newRig(t, map[string]any{"LimitFindResults": smallestCap})
	const studies = 45
	for i := range studies {
		id := study.Identity{PatientID: "P", StudyUID: fmt.Sprint("1.", i), StudyDate: fmt.Sprintf("%d0101", 1990+i), StudyTime: "08"}
		if i >= 20 { // one busy day
			id.StudyDate, id.StudyTime = "20150607", fmt.Sprintf("09%02d01.5", i)
		}
		r.Add(seg(id))
	}
	for _, way := range []string{"dicomweb", ByGet} {
		if found, err := r.ways[way].Studies(t.Context(), pull.Filter{}); err != nil || len(found) != studies || found[0].Instances != 1 {
			t.Errorf("%s: found %d of %d studies: %v", way, len(found), studies, err)
		}
	}

	modality := bytes.Replace(r.Call("GET", "/modalities/carepacs/configuration", nil), []byte(`"AllowGet" : true`), []byte(`"AllowGet" : false`), 1)
	r.Call("PUT", "/modalities/carepacs", modality)
	if _, err := fetchSeries(t.Context(), r.ways[ByGet], "1.0", "1.0.2"); err == nil {
		t.Error("C-GET is still allowed")
	}
	either := *r.ways[ByMove]
	either.Retrieve = ""
	if got, err := fetchSeries(t.Context(), &either, "1.0", "1.0.2"); err != nil || len(got) != 1 || len(r.intake.All()) > 0 {
		t.Errorf("fetched %v (%v), and %d went to intake", got, err, len(r.intake.All()))
	}
}

// encodedImage returns the path of a small image that one of dcmtk's encoders has written.
func encodedImage(t *testing.T, id study.Identity, series, instance, encoder string) string {
	image := must(dicom.Parse(object(id, dicom.MRImageStorage, "MR", series, instance))).
		Set(dicom.PhotometricInterpretation, "MONOCHROME2").SetBytes(dicom.PixelData, make([]byte, 64))
	for tag, value := range map[dicom.Tag]int{
		dicom.Rows: 8, dicom.Columns: 8, dicom.SamplesPerPixel: 1, dicom.BitsAllocated: 8, dicom.BitsStored: 8, dicom.HighBit: 7, dicom.PixelRepresentation: 0,
	} {
		image.SetInts(tag, value)
	}
	path := dcmtk.File(t, must(dicom.EncodeFile(image, dicom.ExplicitLittleEndian)))
	dcmtk.Run(t, encoder, path, path+".out")
	return path + ".out"
}

func TestOrthancTranscodesWhatCannotBeDecodedHere(t *testing.T) {
	r := newRig(t, nil)
	id := study.Identity{PatientID: "P", StudyUID: "1.1"}
	for i, encoder := range []string{"dcmconv", "dcmcjpls", "dcmconv", "dcmcjpls"} {
		r.AddFiles(encodedImage(t, id, ".1", fmt.Sprint(".", i), encoder))
	}
	for way, peer := range r.ways {
		var syntaxes []string
		err := Archives{peer}.FetchSeries(t.Context(), "1.1", "1.1.1", func(file io.Reader) error {
			syntaxes = append(syntaxes, must(dicom.Parse(must(io.ReadAll(file)))).Syntax)
			return nil
		})
		if err != nil || len(syntaxes) != 4 || slices.Contains(syntaxes, dicom.JPEGLSLossless) {
			t.Errorf("%s: got %v, %v", way, syntaxes, err)
		}
	}
}

// dcmqrscp is strict about the hierarchy, and knows few of the optional keys.
func TestDcmqrscp(t *testing.T) {
	r, client := new(rig), &dimse.Client{CallingAETitle: "CAREPACS", CalledAETitle: "ARCHIVE"}
	client.Address = dcmtk.QRSCP(t, r.listen(t, client))
	id := study.Identity{PatientID: "P1", PatientName: "Müller^Jörg", StudyUID: "1.1", StudyDate: "20200304", AccessionNumber: "A/1"}
	for _, file := range [][]byte{
		seg(id), object(id, dicom.SegmentationStorage, "SEG", ".2", ".2"), seg(study.Identity{PatientID: "P2", StudyUID: "1.2", StudyDate: "20200305"}),
		object(id, dicom.MRImageStorage, "MR", ".1", ".1"), object(id, dicom.MRImageStorage, "MR", ".1", ".2"),
	} {
		if err := client.Store(t.Context(), file); err != nil {
			t.Fatal(err)
		}
	}
	for way, peer := range r.ways {
		if got, err := (Archives{peer}).FindStudies(t.Context(), "", "A/1"); err != nil || !slices.Equal(got, []study.Identity{id}) {
			t.Errorf("%s: got %+v, %v", way, got, err)
		}
		if got, err := fetchSeries(t.Context(), peer, "1.1", "1.1.1"); err != nil || !slices.Equal(got, []string{"1.1.1.1", "1.1.1.2"}) {
			t.Errorf("%s: fetched %v, %v", way, got, err)
		}
		r.checkBackfill(t, peer)
	}
}
