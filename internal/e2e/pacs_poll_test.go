package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"carepacs/adapters/doctor"
	"carepacs/internal/rig/await"
	"carepacs/internal/rig/dcmtk"
	"carepacs/internal/rig/orthanc"
)

// At first, the archive's entry for the AE title CAREPACS leads to a storescp.
func TestASEGThatIsMovedToAnotherNodeIsNotFetched(t *testing.T) {
	s, other := newSite(t, orthanc.Options{}), dcmtk.StoreSCP(t)
	prediction := sitePhantom(1).Prediction()
	prediction.Object.Identity.StudyDate = time.Now().Format("20060102")
	file := dcmtk.File(t, s.encode(prediction))
	pollArchiveThatMovesTo := func(destination string) {
		address := dcmtk.QRSCP(t, destination, "--disable-get")
		dcmtk.Run(t, "storescu", dcmtk.To(address, "-aec", "ARCHIVE", "-R", file)...)
		s.configure(fmt.Sprintf("peers: [{name: pacs, ae_title: ARCHIVE, address: %q, poll_interval: 1s}]", address) + siteModel).Start()
	}

	pollArchiveThatMovesTo(other.Address)
	database := s.Database()
	await.Until(t, "the poll to fail", func() (failed bool) {
		return database.QueryRow(t.Context(), `SELECT failed_at IS NOT NULL FROM pull_statuses`).Scan(&failed) == nil && failed
	})
	out := s.Try("pull", "--study", prediction.Object.Identity.StudyUID)
	if wantEnding(t, out, 1, "did not come here"); !strings.Contains(out.Stdout, "fetched: 0") || len(other.Files()) < 2 {
		t.Errorf("the other node has %d files, and pull said %q", len(other.Files()), out.Stdout)
	}
	wantFinding(t, s.Service, "peer pacs, last poll", doctor.Warning, "did not come here")
	s.Stop()

	t.Log("the archive's entry is corrected")
	pollArchiveThatMovesTo(s.DICOM)
	s.settled(1)
	await.Until(t, "a complete poll", func() (complete bool) {
		return database.QueryRow(t.Context(), `SELECT completed_at > failed_at FROM pull_statuses`).Scan(&complete) == nil && complete
	})
	wantFinding(t, s.Service, "peer pacs, poll", doctor.OK, "may hold a SEG: 1")
}

func TestOrthancThatAnswersBeforeItMovesAndInLatin1(t *testing.T) {
	s := newSite(t, orthanc.Options{Settings: map[string]any{"SynchronousCMove": false, "DefaultEncoding": "Latin1"}})
	prediction := sitePhantom(1).Prediction()
	prediction.Object.Identity.StudyDate = time.Now().Format("20060102")
	s.pacs.Add(s.encode(prediction))
	s.configure(`peers: [{name: pacs, ae_title: ORTHANC, address: "$ORTHANC", retrieve: c-move, poll_interval: 1s}]` + siteModel).Start()
	database := s.Database()
	await.Until(t, "a complete poll", func() (complete bool) {
		return database.QueryRow(t.Context(), `SELECT completed_at IS NOT NULL FROM pull_statuses`).Scan(&complete) == nil && complete
	})
	s.settled(1)
	wantFinding(t, s.Service, "peer pacs, names", doctor.Warning, "DefaultEncoding")
}
