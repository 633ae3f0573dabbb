package pacs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"carepacs/adapters/dicom"
	"carepacs/core/archive"
	"carepacs/core/study"
)

// othersWait is how long to wait for slower archives, once one has given a
// usable answer.
const othersWait = 2 * time.Second

// Archives asks several peers as if they were one. It implements
// [archive.StudyFinder] and [archive.SeriesFetcher].
type Archives []*Peer

// askAll asks every peer at once, and returns their matches in the peers'
// order. A peer that offers no queries has none. If anyWillDo is set and some
// peer has matches, the other peers' failures are ignored.
func (as Archives) askAll(ctx context.Context, anyWillDo bool, ask func(context.Context, *Peer) ([]*dicom.DataSet, error)) ([][]*dicom.DataSet, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	matches, errs := make([][]*dicom.DataSet, len(as)), make([]error, len(as))
	var asking sync.WaitGroup
	for i, p := range as {
		asking.Go(func() {
			found, err := ask(ctx, p)
			switch {
			case errors.Is(err, archive.ErrUnsupported):
			case err != nil:
				errs[i] = fmt.Errorf("peer %s: %w", p.Name, err)
			case len(found) > 0:
				if matches[i] = found; anyWillDo {
					time.AfterFunc(othersWait, cancel)
				}
			}
		})
	}
	asking.Wait()
	if anyWillDo && len(slices.Concat(matches...)) > 0 {
		return matches, nil
	}
	return matches, cmp.Or(errs...)
}

// FindStudies returns each study once for each patient that it is held under.
// An accession number need not be unique, so for that every peer must answer.
func (as Archives) FindStudies(ctx context.Context, studyUID, accessionNumber string) ([]study.Identity, error) {
	if studyUID == "" && accessionNumber == "" || studyUID != "" && !study.ValidUID(studyUID) {
		return nil, nil
	}
	k := identityKeys(studyUID)
	if studyUID == "" { // a wild card or a list separator can only be matched as "any one character"
		k[dicom.AccessionNumber] = strings.NewReplacer("*", "?", `\`, "?", ",", "?").Replace(accessionNumber)
	}
	matches, err := as.askAll(ctx, studyUID != "", func(ctx context.Context, p *Peer) ([]*dicom.DataSet, error) {
		found, err := p.find(ctx, archive.StudyLevel, k)
		return slices.DeleteFunc(found, func(m *dicom.DataSet) bool {
			uid := m.String(dicom.StudyInstanceUID)
			return uid == "" || studyUID != "" && uid != studyUID || accessionNumber != "" && m.String(dicom.AccessionNumber) != accessionNumber
		}), err
	})
	if err != nil {
		return nil, err
	}
	var studies []study.Identity
	for _, match := range slices.Concat(matches...) {
		found := dicom.Describe(match).Identity
		if !slices.ContainsFunc(studies, func(s study.Identity) bool { return sameStudy(s, found) }) {
			studies = append(studies, found)
		}
	}
	return studies, nil
}

func sameStudy(a, b study.Identity) bool {
	sameIssuer := a.IssuerOfPatientID == b.IssuerOfPatientID || a.IssuerOfPatientID == "" || b.IssuerOfPatientID == ""
	return a.StudyUID == b.StudyUID && a.PatientID == b.PatientID && sameIssuer
}

// FindSeries lists the series that any peer holds for a study.
func (as Archives) FindSeries(ctx context.Context, studyUID string) ([]archive.Series, error) {
	matches, err := as.askAll(ctx, true, func(ctx context.Context, p *Peer) ([]*dicom.DataSet, error) {
		return p.findWithin(ctx, archive.SeriesLevel, keys{dicom.StudyInstanceUID: studyUID, dicom.Modality: "", dicom.SeriesDescription: ""})
	})
	var all []archive.Series
	for _, m := range slices.Concat(matches...) {
		series := archive.Series{UID: m.String(dicom.SeriesInstanceUID), Modality: m.String(dicom.Modality), Description: m.String(dicom.SeriesDescription)}
		if !slices.ContainsFunc(all, func(s archive.Series) bool { return s.UID == series.UID }) {
			all = append(all, series)
		}
	}
	return all, err
}

// FetchSeries retrieves a series from the peer that holds most of it.
func (as Archives) FetchSeries(ctx context.Context, studyUID, seriesUID string, each func(file io.Reader) error) error {
	matches, err := as.askAll(ctx, true, func(ctx context.Context, p *Peer) ([]*dicom.DataSet, error) {
		return p.findWithin(ctx, archive.InstanceLevel, keys{dicom.StudyInstanceUID: studyUID, dicom.SeriesInstanceUID: seriesUID, dicom.SOPClassUID: ""})
	})
	if err != nil {
		return err
	}
	var holder *Peer
	var held []*dicom.DataSet
	for i, p := range as {
		if len(matches[i]) > len(held) {
			holder, held = p, matches[i]
		}
	}
	if holder == nil {
		return errors.New("no peer holds the series")
	}
	var instances, classes []string
	for _, m := range held {
		instances = append(instances, m.String(dicom.SOPInstanceUID))
		if class := m.String(dicom.SOPClassUID); study.ValidUID(class) && !slices.Contains(classes, class) {
			classes = append(classes, class)
		}
	}
	if len(classes) == 0 { // an archive need not return SOP classes
		const enhanced, legacyConvertedCT, legacyConvertedMR = ".1", ".2", ".4"
		ct, mr := dicom.CTImageStorage, dicom.MRImageStorage
		classes = []string{ct, mr, ct + enhanced, mr + enhanced, ct + legacyConvertedCT, mr + legacyConvertedMR}
	}
	what := archive.Selection{StudyUID: studyUID, SeriesUID: seriesUID}
	return holder.retrieve(ctx, what, classes, each, func() error { return holder.DIMSE.MoveHere(ctx, holder.Moves, what, instances, each) })
}
