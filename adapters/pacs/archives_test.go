package pacs

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dicomweb"
	"carepacs/adapters/dimse"
	"carepacs/core/archive"
	"carepacs/core/pull"
	"carepacs/core/study"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/inbox"
	"carepacs/internal/rig/pg"
)

// counted relays connections to an address, and counts them.
func counted(t *testing.T, address string, count *atomic.Int32) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	relay := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // either side notices a break
		_ = to.Close()
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			count.Add(1)
			far := must(net.Dial("tcp", address))
			go relay(far, near)
			go relay(near, far)
		}
	}()
	return listener.Addr().String()
}

// dcmqrscp gives neither ModalitiesInStudy nor a count of instances, so each study must be opened.
func TestAPollOfDcmqrscpSharesOneAssociation(t *testing.T) {
	client := &dimse.Client{CallingAETitle: "CAREPACS", CalledAETitle: "ARCHIVE", Address: dcmtk.QRSCP(t, await.FreeAddress(t))}
	idOf := func(i int) study.Identity {
		return study.Identity{PatientID: "P", StudyUID: fmt.Sprint("1.", i), StudyDate: time.Now().Format(dateLayout), StudyTime: fmt.Sprintf("10%02d", i)}
	}
	store := func(file []byte) {
		if err := client.Store(t.Context(), file); err != nil {
			t.Fatal(err)
		}
	}
	for i := range 30 {
		store(object(idOf(i), dicom.CTImageStorage, "CT", ".1", ".1"))
	}
	var associations atomic.Int32
	var in inbox.Inbox
	relayed := *client
	relayed.Address = counted(t, client.Address, &associations)
	poller := pull.Poller{Puller: pull.Puller{Peer: "pacs", Source: &Peer{DIMSE: &relayed}, Receiver: &in}, Ledger: pg.Store(t), Log: slog.New(slog.DiscardHandler)}
	poll := func(most int32, objects int) {
		t.Helper()
		associations.Store(0)
		if err := poller.Poll(t.Context()); err != nil || associations.Load() > most || len(in.All()) != objects {
			t.Errorf("%d associations brought %d objects (%v), want at most %d and %d", associations.Load(), len(in.All()), err, most, objects)
		}
	}
	poll(1, 0)
	store(seg(idOf(17)))
	poll(3, 1)
	poll(1, 1)
}

// dcmqrscp cannot transcode, and sends on the first context that it accepted for the class.
func TestDcmqrscpSendsOnlyTheSyntaxThatItStored(t *testing.T) {
	client := &dimse.Client{CallingAETitle: "CAREPACS", CalledAETitle: "ARCHIVE", Address: dcmtk.QRSCP(t, await.FreeAddress(t), "+xs")}
	id := study.Identity{PatientID: "P", StudyUID: "1.1"}
	for i, encoder := range []string{"dcmcjpeg", "dcmcjpeg", "dcmcjpeg", "dcmconv"} {
		series := []string{".1", ".2"}[i/2] // the second has both syntaxes
		if err := client.Store(t.Context(), must(os.ReadFile(encodedImage(t, id, series, fmt.Sprint(".", i), encoder)))); err != nil {
			t.Fatal(err)
		}
	}
	peer := &Peer{DIMSE: client, Retrieve: ByGet, Syntaxes: []string{dicom.JPEGBaseline, dicom.RLELossless, dicom.JPEGLosslessSV1}}
	for series, want := range map[string][]string{"1.1.1": {"1.1.1.0", "1.1.1.1"}, "1.1.2": {"1.1.2.2", "1.1.2.3"}} {
		if got, err := fetchSeries(t.Context(), peer, "1.1", series); err != nil || !slices.Equal(got, want) {
			t.Errorf("fetched %v, %v; want %v", got, err, want)
		}
	}
	peer.Syntaxes = peer.Syntaxes[:2]
	if got, err := fetchSeries(t.Context(), peer, "1.1", "1.1.2"); err == nil {
		t.Errorf("without a decoder, %v passed for the whole series", got)
	}
}

func webPeer(t *testing.T, handler http.HandlerFunc) *Peer {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return &Peer{Web: must(dicomweb.NewClient(server.URL, dicomweb.Options{})), Syntaxes: []string{dicom.ExplicitLittleEndian}}
}

// The stand-in follows "Search (QIDO-RS)" in the v2 conformance statement of
// microsoft/dicom-server: limit is at most 200, StudyTime cannot be searched for,
// and an offset past the end gives 204. All of its studies are of one day.
func TestAzureIsSearchedWithinItsLimits(t *testing.T) {
	const studies, date = 450, "20240506"
	peer := webPeer(t, func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		limit, offset := must(strconv.Atoi(query.Get("limit"))), must(strconv.Atoi(query.Get("offset")))
		from, to, dated := strings.Cut(query.Get("00080020"), "-")
		switch {
		case limit > 200 || query.Has("00080030"):
			w.WriteHeader(http.StatusBadRequest)
		case offset >= studies || dated && (date < from || date > to):
			w.WriteHeader(http.StatusNoContent)
		default:
			var page []string
			for i := offset; i < min(studies, offset+limit); i++ {
				page = append(page, fmt.Sprintf(`{"0020000D":{"vr":"UI","Value":["1.%d"]},"00080020":{"vr":"DA","Value":[%q]},"00080030":{"vr":"TM","Value":["%02d"]}}`, i, date, i%24))
			}
			fmt.Fprintf(w, "[%s]", strings.Join(page, ","))
		}
	})
	if found, err := peer.Studies(t.Context(), pull.Filter{}); err != nil || len(found) != studies {
		t.Errorf("found %d of %d studies: %v", len(found), studies, err)
	}
}

func TestAProxysNotFoundIsNotNoSuchStudy(t *testing.T) {
	if found, err := (Archives{webPeer(t, http.NotFound)}).FindStudies(t.Context(), "1.1", ""); err == nil || errors.Is(err, archive.ErrRefused) {
		t.Errorf("got %v, %v; want an error that is tried again", found, err)
	}
}

func TestAnotherObjectIsNotTheOneThatWasAskedFor(t *testing.T) {
	peer := webPeer(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/dicom")
		must(w.Write(seg(study.Identity{StudyUID: "1.1"})))
	})
	for uid, fetched := range map[string]bool{"1.1.2.1": true, "1.1.2.2": false} {
		wanted := pull.Object{Selection: archive.Selection{StudyUID: "1.1", SeriesUID: "1.1.2", InstanceUID: uid}}
		if err := peer.Fetch(t.Context(), wanted, false, func(io.Reader) error { return nil }); (err == nil) != fetched {
			t.Errorf("%s gave %v", uid, err)
		}
	}
}
