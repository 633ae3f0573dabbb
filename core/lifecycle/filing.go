package lifecycle

import (
	"strconv"
	"time"

	"carepacs/core/record"
	"carepacs/core/study"
)

// FilingOf returns the patient, study and series under which a case's documents
// are filed.
func FilingOf(c record.Case) record.Filing {
	if c.Series == (record.Series{}) {
		c.Series = newSeries(c, c.ReceivedAt)
	}
	return record.Filing{Identity: c.Identity, Series: c.Series}
}

// newSeries derives a pair of series UIDs. Cases do not store their first pair, so
// the derivation must never change.
func newSeries(c record.Case, since time.Time) record.Series {
	uid := func(modality string) string {
		return study.DeriveUID(modality, c.Key, c.Model, strconv.FormatInt(since.UnixMicro(), 10), c.Identity.StudyUID, c.Identity.PatientID)
	}
	return record.Series{Reports: uid("SR"), Pictures: uid("SC")}
}

// States reports whether the structured report d gives the case's standing
// answer, under the case's current patient and study.
func States(c record.Case, d record.Document) bool {
	if c.Erased || c.State == record.Retracted || c.SupersededBy != 0 || d.IsWithdrawal() || d.Instance.SeriesUID != FilingOf(c).Series.Reports {
		return false
	}
	return d.ReviewID == c.ReviewID && (d.ReviewID != 0 || d.ResultID == c.ResultID)
}
