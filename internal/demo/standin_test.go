package demo

import (
	"bytes"
	"io"
	"net"
	"net/http/httptest"
	"slices"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dicomweb"
	"carepacs/adapters/pacs"
	"carepacs/internal/phantom"
)

func TestTheServiceCanQueryTheStandInAndFetchItsImages(t *testing.T) {
	cases := []*phantom.Phantom{phantom.New(phantom.Options{Seed: 1}), phantom.New(phantom.Options{Seed: 2})}
	server := httptest.NewServer(newStandIn(t.TempDir(), cases).routes())
	defer server.Close()
	client, err := dicomweb.NewClient(server.URL, dicomweb.Options{})
	if err != nil {
		t.Fatal(err)
	}
	archives := pacs.Archives{{Name: "images", Web: client, Syntaxes: []string{dicom.ExplicitLittleEndian}}}
	id, seriesUID := cases[1].Identity, cases[1].Images()[0].SeriesUID

	if found, err := archives.FindStudies(t.Context(), "", id.AccessionNumber); err != nil || len(found) != 1 || found[0] != id {
		t.Errorf("found %v (%v), want %v", found, err, id)
	}
	if found, err := archives.FindSeries(t.Context(), id.StudyUID); err != nil || len(found) != 2 || found[0].UID != seriesUID {
		t.Errorf("found the series %v (%v)", found, err)
	}
	var got [][]byte
	keep := func(r io.Reader) error {
		file, err := io.ReadAll(r)
		got = append(got, file)
		return err
	}
	if err := archives.FetchSeries(t.Context(), id.StudyUID, seriesUID, keep); err != nil {
		t.Fatal(err)
	}
	if want, err := cases[1].MR(); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("fetched %d images that are not the phantom's %d (%v)", len(got), len(want), err)
	}
	if archives.FetchSeries(t.Context(), cases[0].Identity.StudyUID, seriesUID, keep) == nil {
		t.Error("a series was served under another study")
	}
}

func TestAPortThatIsTakenGivesWayToAFreeOne(t *testing.T) {
	taken, err := net.Listen("tcp", loopback(0))
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	port := taken.Addr().(*net.TCPAddr).Port
	if ports, err := freePorts(port, 0); err != nil || slices.Contains(ports, port) || slices.Contains(ports, 0) || ports[0] == ports[1] {
		t.Errorf("with %d taken, got %v (%v)", port, ports, err)
	}
}
