package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"carepacs/adapters/atomicfile"
	"carepacs/adapters/console"
	"carepacs/adapters/input"
	"carepacs/adapters/sr"
	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/core/voxel"
	"carepacs/internal/version"
)

// measureReport holds measure's --sr flag, and the study to use for a file that
// names none.
type measureReport struct {
	path  string
	study study.Identity
}

func (r *measureReport) addFlags(cmd *cobra.Command) {
	f, s := cmd.Flags(), &r.study
	f.StringVar(&r.path, "sr", "", "write a single case's DICOM structured report to this `file`")
	f.StringVar(&s.StudyUID, "study-uid", "", "the report's Study Instance `UID`, unless the file is DICOM (default: a new study)")
	f.StringVar(&s.PatientID, "patient-id", "", "the report's patient `ID`, unless the file is DICOM")
	f.StringVar(&s.PatientName, "patient-name", "", "the report's patient, as `Family^Given`, unless the file is DICOM")
	f.StringVar(&s.AccessionNumber, "accession-number", "", "the report's accession `number`, unless the file is DICOM")
	f.StringVar(&s.StudyDate, "study-date", "", "the report's study date, as `YYYYMMDD`, unless the file is DICOM")
}

func (r *measureReport) check(cases []measureCase, inputs ...string) error {
	_, badDate := time.Parse("20060102", r.study.StudyDate)
	switch {
	case r.path == "" && r.study != study.Identity{}:
		return usagef("the study and patient flags describe a report, so they need --sr FILE")
	case r.path == "":
		return nil
	case len(cases) > 1:
		return usagef("--sr writes one case's report, and there are %d: measure them one at a time", len(cases))
	case r.study.StudyUID != "" && !study.ValidUID(r.study.StudyUID):
		return usagef("--study-uid must be numbers and dots, in at most 64 characters")
	case r.study.StudyUID != "" && r.study.PatientID == "":
		return usagef("--study-uid needs --patient-id, or an archive may file the study under two patients")
	case r.study.StudyDate != "" && badDate != nil:
		return usagef("--study-date must be a date such as 20260131")
	}
	return atomicfile.Check(r.path, append(inputs, cases[0].paths...)...)
}

func (r *measureReport) write(cmd *cobra.Command, c measureCase, o input.Options, p profile.Profile, result measure.Result) error {
	if r.path == "" {
		return nil
	}
	identity, headers, err := r.identify(c, o)
	if err != nil {
		return err
	}
	if identity.StudyUID == "" {
		identity.StudyUID = study.NewUID()
		console.Warn(cmd.ErrOrStderr(), "the input names no study, so the report starts a new one: for an existing study, give --study-uid and --patient-id")
	}
	file, err := sr.Encode(report.Report{
		Instance: study.Instance{SeriesUID: study.NewUID(), UID: study.NewUID()}, InstanceNumber: 1,
		CreatedAt: time.Now(), Software: version.String(),
		Identity: identity, Profile: p, Result: result, Evidence: report.NewEvidence(p, headers...),
		Model: report.ModelName("", headers[0].Model),
	})
	if err != nil {
		return fmt.Errorf("%s: %w", r.path, err)
	}
	return atomicfile.WriteBytes(r.path, 0o600, file) // it names a patient
}

// identify returns the study that the case's files name, or else the flags',
// and the files' headers. It never puts a file's result under another patient.
func (r *measureReport) identify(c measureCase, o input.Options) (study.Identity, []*voxel.Header, error) {
	identity, namedBy := r.study, ""
	var headers []*voxel.Header
	for _, path := range c.paths {
		source, err := input.Open(path, o)
		if err != nil {
			return identity, nil, err
		}
		h := source.Header()
		_ = source.Close() // it was only read
		headers = append(headers, h)
		switch {
		case h.Object == nil || h.Object.Identity.StudyUID == "" && h.Object.Identity.PatientID == "":
		case r.study != study.Identity{}:
			return identity, nil, fmt.Errorf("%s: it names its own patient and study, so no report was written: leave out the flags for those", path)
		case namedBy == "":
			identity, namedBy = h.Object.Identity, path
		case h.Object.Identity.StudyUID != identity.StudyUID || h.Object.Identity.PatientID != identity.PatientID:
			return identity, nil, fmt.Errorf("%s and %s belong to different studies, so no report was written: give the files of one case", namedBy, path)
		}
	}
	return identity, headers, nil
}
