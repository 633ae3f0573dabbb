package demo

import (
	"time"

	"carepacs/core/study"
	"carepacs/internal/phantom"
)

const (
	calibrationCases = 49 // the fewest for a risk of 2%
	imageSize        = 128
	// studyToMeasure is the accession number of a flagged case whose bare ratio is on the wrong side.
	studyToMeasure = "SYNA0003"
)

// A series is one of a phantom's MR series.
type series struct {
	name, description string
	images            []study.Instance
	files             func() ([][]byte, error)
}

func seriesOf(c *phantom.Phantom) []series {
	return []series{{"t1", phantom.SeriesDescription, c.Images(), c.MR}, {"flair", phantom.FLAIRDescription, c.FLAIRImages(), c.FLAIR}}
}

// newCases returns the cases that are sent. Each seed fixes the model's error,
// and was picked with its ratio so that every outcome is shown.
func newCases() []*phantom.Phantom {
	var cases []*phantom.Phantom
	for _, c := range []struct {
		seed uint64
		// followUp gives the study to the first case's patient.
		followUp        bool
		ratio, radiusMM float64
		daysAgo         int
	}{
		{seed: 1, ratio: 0.07, radiusMM: 23, daysAgo: 182},
		{seed: 6, followUp: true, ratio: 0.14, radiusMM: 25, daysAgo: 91},
		{seed: 3, followUp: true, ratio: 0.27, radiusMM: 27}, // the bare ratio says below
		{seed: 4, ratio: 0.43, radiusMM: 28},
		{seed: 7, ratio: 0.10, radiusMM: 29},
		{seed: 8, ratio: 0.48, radiusMM: 25, daysAgo: 1},
		{seed: 12, ratio: 0.16, radiusMM: 30, daysAgo: 1},
		{seed: 13, ratio: 0.30, radiusMM: 11, daysAgo: 1}, // smaller than any in the calibration
		{seed: 16, ratio: 0.39, radiusMM: 30, daysAgo: 2},
		{seed: 26, ratio: 0.23, radiusMM: 26, daysAgo: 2}, // the bare ratio says above
	} {
		p := phantom.New(phantom.Options{Seed: c.seed, Ratio: c.ratio, RadiusMM: c.radiusMM, Size: imageSize})
		p.Identity.StudyDate = time.Now().AddDate(0, 0, -c.daysAgo).Format("20060102")
		if c.followUp {
			p.Identity.PatientID, p.Identity.PatientName = cases[0].Identity.PatientID, cases[0].Identity.PatientName
		}
		cases = append(cases, p)
	}
	return cases
}
