package cohort_test

import (
	"fmt"
	"strings"
	"testing"

	"carepacs/configs"
	"carepacs/core/cohort"
)

func TestFromCounts(t *testing.T) {
	// The expert finds twice what the model does.
	count := func(voxels float64, labels ...int) cohort.Count {
		return cohort.Count{Labels: labels, Predicted: voxels, Reference: 2 * voxels}
	}
	type counts = []cohort.Count
	for _, c := range []struct {
		name, profile string
		counts        counts
		want          string // the model's two volumes and any warning, or the error
	}{
		{"labels", "ntr-brats", counts{count(1, 1), count(20, 2), count(300, 3)}, "1 321 []"},
		{"old labels", "ctr-brats", counts{count(9, 0), count(1, 1), count(20, 2), count(0, 3), count(300, 4)}, "301 321 []"},
		{"labels for regions", "ntr-regions", counts{count(1, 1), count(20, 2), count(300, 3)}, "1 321 []"},
		{"regions", "ntr-regions", counts{count(300, 3), count(321, 1, 2, 3), count(301, 1, 3)}, "1 321 []"},
		{"regions for labels", "ntr-brats", counts{count(321, 1, 2, 4), count(301, 1, 4), count(300, 4)}, "1 321 []"},
		{"MSD's regions", "ntr-msd", counts{count(321, 1, 2, 3), count(301, 2, 3), count(300, 3)}, "1 321 []"},
		{"relabelled regions", "ntr-regions", counts{count(321, 1, 2, 3), count(301, 2, 3), count(300, 3)}, "1 321 [the labels are not"},
		{"another's regions", "ntr-brats", counts{count(321, 1, 2, 3), count(301, 2, 3), count(300, 3)}, "20 321 [the profile ntr-brats takes label [1]"},
		{"KiTS's regions", "tkr-kits", counts{count(321, 1, 2, 3), count(21, 2, 3), count(20, 2)}, "20 321 []"},
		{"no cysts", "tkr-kits", counts{count(300, 1), count(20, 2)}, "20 320 []"},

		{"too few regions", "ntr-brats", counts{count(321, 1, 2, 3), count(300, 3)}, "cannot be added or subtracted to give necrosis"},
		{"a core within its part", "ntr-brats", counts{count(321, 1, 2, 3), count(30, 1, 3), count(300, 3)}, "negative volume"},
		{"no enhancing label", "ntr-brats", counts{count(1, 1), count(20, 2)}, "no label of the segment enhancing"},
		{"an unknown label", "tkr-kits", counts{count(1, 1), count(2, 2), count(3, 7)}, "labels [7]"},
		{"a resection cavity", "ntr-brats", counts{count(1, 1), count(2, 2), count(3, 3), count(4, 4)}, "allows only one"},
	} {
		p, err := configs.LoadProfile(c.profile, nil)
		if err != nil {
			t.Fatal(err)
		}
		one, err := cohort.FromCounts("a", p, c.counts, 1000)
		got := fmt.Sprint(one.NumeratorML, one.DenominatorML, one.Warnings)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) || one.TrueNumeratorML != 2*one.NumeratorML || one.TrueDenominatorML != 2*one.DenominatorML {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}
