package table

import (
	"fmt"
	"strings"
	"testing"
)

const anExport = `id,case_id,case,reasons,model,spot_check,standing_answer,misfiled,pred_numerator_ml,pred_denominator_ml,true_numerator_ml,true_denominator_ml,voxel_mm3
1,1,P1,,m,true,below,,1,10,2,10,1.5
2,1,P1,,m,true,below,,2,10,2,10,1.5
3,2,P1,no-calibration,m,false,above,,4,10,5,10,1
4,3,P2,crosses-threshold,m,false,above,,3,10,5,10,1
5,4,P3,,m,true,above,,3,10,,,1
6,5,P4,,m,TRUE,retracted,wrong-patient,3,10,1,10,1
7,6,P5,manual-segmentation,m,true,above,,3,10,3,10,1
`

func TestAnExportGivesEachMeasuredCaseOnce(t *testing.T) {
	for _, text := range []string{anExport, strings.NewReplacer(",", ";", "1.5", "1,5").Replace(anExport)} {
		c, err := parseCohort([]byte(text))
		want := "{[{case-1 1 10 2 10 1.5} {case-2 4 10 5 10 1} {case-3 3 10 5 10 1}] map[case-1:0 case-2:1 case-3:2]}"
		if got := fmt.Sprint(c); err != nil || got != want {
			t.Errorf("got %s (%v), want %s", got, err, want)
		}
	}
	header, _, _ := strings.Cut(anExport, "\n")
	for text, want := range map[string]string{
		strings.Replace(anExport, "threshold,m,", "threshold,other,", 1): "export one, with --model",
		header + "\n5,4,P3,,m,true,above,,3,10,,,1\n":                    "no result in this export",
	} {
		if _, err := parseCohort([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzExports(f *testing.F) {
	f.Add([]byte(anExport))
	f.Fuzz(func(t *testing.T, text []byte) {
		c, err := parseCohort(text)
		for _, r := range c.Rows {
			if err == nil && !(0 <= r.TrueNumeratorML && r.TrueNumeratorML <= r.TrueDenominatorML) {
				t.Errorf("let through %+v", r)
			}
		}
	})
}
