package dimse_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/dimse"
	"carepacs/adapters/doctor"
	"carepacs/adapters/pacs"
	"carepacs/core/archive"
	"carepacs/core/pull"
)

// dcm4chee imitates ArchiveQueryTask.java of dcm4chee-arc-light. It answers C000
// with no matches when a query has more than dcmQueryMaxNumberOfResults, and also
// after any exception, which fails stands for. It holds a study on each date.
func dcm4chee(t *testing.T, dates []string, limit int, fails func() bool) *pacs.Peer {
	return &pacs.Peer{DIMSE: dimse.FindSCP(t, func(keys *dicom.DataSet) (matches []*dicom.DataSet, status uint16) {
		if keys.String(dicom.StudyInstanceUID) != "" && !fails() { // the limit is not for a query with a unique key
			return nil, 0
		}
		from, to, dated := strings.Cut(keys.String(dicom.StudyDate), "-")
		for i, date := range dates {
			if !dated || from <= date && date <= to {
				matches = append(matches, dicom.New().Set(dicom.StudyInstanceUID, fmt.Sprint("1.", i)).Set(dicom.StudyDate, date))
			}
		}
		if len(matches) > limit || fails() {
			return nil, 0xC000
		}
		return matches, 0
	})}
}

func TestAnArchiveThatRefusesLongAnswersIsSearchedInParts(t *testing.T) {
	var dates []string
	for i := range 60 {
		dates = append(dates, fmt.Sprintf("%d%02d01", 1995+i/3, 1+i%3))
	}
	peer := dcm4chee(t, dates, 8, func() bool { return false })
	session, end := peer.Session()
	defer end()
	for _, source := range []pull.Source{session, peer} {
		if found, err := source.Studies(t.Context(), pull.Filter{}); err != nil || len(found) != len(dates) {
			t.Errorf("found %d of %d studies: %v", len(found), len(dates), err)
		}
		end()
	}
	if found := doctor.Poll(t.Context(), peer); !doctor.Healthy(found) {
		t.Errorf("doctor found %+v", found)
	}
}

func TestOneFailedQueryHidesNoUndatedStudy(t *testing.T) {
	queries := 0
	peer := dcm4chee(t, []string{"", "20200101"}, 8, func() bool { queries++; return queries == 1 })
	if found, err := peer.Studies(t.Context(), pull.Filter{}); err != nil || len(found) != 2 {
		t.Errorf("found %v, %v", found, err)
	}
}

func TestAnArchiveThatFailsEveryQueryIsNoEmptyOne(t *testing.T) {
	peer := dcm4chee(t, nil, 8, func() bool { return true })
	if _, err := peer.Studies(t.Context(), pull.Filter{}); err == nil || errors.Is(err, archive.ErrIncomplete) {
		t.Errorf("a search gave %v", err)
	}
	if found := doctor.Poll(t.Context(), peer); doctor.Healthy(found) {
		t.Errorf("doctor found %+v", found)
	}
	if _, err := (pacs.Archives{peer}).FindStudies(t.Context(), "1.1", ""); err == nil || errors.Is(err, archive.ErrRefused) {
		t.Errorf("a look-up gave %v, want an error that is tried again", err)
	}
}
