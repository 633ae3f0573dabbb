package report_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"carepacs/core/profile"
	"carepacs/core/report"
	"carepacs/core/study"
	"carepacs/core/voxel"
)

func TestEvidenceGivesSegmentNumbersNotPositions(t *testing.T) {
	p := profile.Profile{Segments: []profile.Segment{
		{Name: "kidney", Labels: []string{"kidney"}}, {Name: "tumour", Labels: []string{"tumour"}}, {Name: "cyst", Labels: []string{"cyst"}},
	}}
	instance := func(uid string) study.Instance { return study.Instance{SeriesUID: "1.1", ClassUID: "1.2", UID: uid} }
	a, b, image := instance("2.1"), instance("2.2"), instance("3.1")
	header := func(format voxel.Format, own study.Instance, layers ...voxel.Segment) *voxel.Header {
		return &voxel.Header{Format: format, Layers: layers,
			Object: &study.Object{Instance: own, SourceSeriesUID: "4.1", Sources: []study.Instance{image}}}
	}
	evidence := func(inputs []study.Instance, segments ...report.SegmentReference) report.Evidence {
		return report.Evidence{Inputs: inputs, Segments: segments, SourceSeriesUID: "4.1", Sources: []study.Instance{image}}
	}
	labelMap := header(voxel.FormatSEG, a, voxel.Segment{})
	labelMap.Layout, labelMap.Labels = voxel.DescribedLabels, []voxel.Segment{{Number: 5, Label: "liver"}, {Number: 9, Label: "tumour"}}

	for name, test := range map[string]struct {
		headers []*voxel.Header
		want    report.Evidence
	}{
		"NIfTI": {[]*voxel.Header{{Format: voxel.FormatNIfTI}}, report.Evidence{}},
		"two kidneys": {
			[]*voxel.Header{header(voxel.FormatSEG, a,
				voxel.Segment{Number: 7, Label: "Kidney"}, voxel.Segment{Number: 40, Label: "Tumour"}, voxel.Segment{Number: 3, Label: "Kidney"})},
			evidence([]study.Instance{a},
				report.SegmentReference{Name: "kidney", Instance: a, Numbers: []int{3, 7}},
				report.SegmentReference{Name: "tumour", Instance: a, Numbers: []int{40}}),
		},
		"label map": {
			[]*voxel.Header{labelMap},
			evidence([]study.Instance{a}, report.SegmentReference{Name: "tumour", Instance: a, Numbers: []int{9}}),
		},
		"a SEG for each segment": {
			[]*voxel.Header{
				header(voxel.FormatSEG, a, voxel.Segment{Number: 1, Label: "tumour"}),
				header(voxel.FormatSEG, b, voxel.Segment{Number: 1, Label: "kidney"}),
			},
			evidence([]study.Instance{a, b},
				report.SegmentReference{Name: "tumour", Instance: a, Numbers: []int{1}},
				report.SegmentReference{Name: "kidney", Instance: b, Numbers: []int{1}}),
		},
		"Parametric Map": {
			[]*voxel.Header{header(voxel.FormatParametricMap, a, voxel.Segment{Number: 1, Label: "tumour"})},
			evidence([]study.Instance{a}),
		},
	} {
		if diff := cmp.Diff(test.want, report.NewEvidence(p, test.headers...)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}
