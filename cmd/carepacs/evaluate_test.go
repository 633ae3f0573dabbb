package main

import (
	"fmt"
	"io"
	"math"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"carepacs/core/evaluation"
	"carepacs/core/interval"
	"carepacs/internal/phantom"
)

func evaluatedMethods(r evaluation.Report) string {
	var methods []interval.Method
	for _, m := range r.Methods {
		methods = append(methods, m.Method)
	}
	return interval.Names(methods)
}

func TestEvaluateRunsWhatATableAllows(t *testing.T) {
	d := newDesk(t)
	d.volumeTable("v.csv", 60)
	command := d.words("--profile ntr-brats --volumes @v.csv --splits 20")
	r := d.evaluate(append(command, "--html", d.path("page.html"))...)
	if got := evaluatedMethods(r); got != "care-vbias, arcsine, cqr, acqr, acqr-unscaled" || r.CalibrationSize != 30 {
		t.Errorf("ran %s on %d", got, r.CalibrationSize)
	}
	d.says(string(d.read(d.path("page.html"))), "Left out, care-ece: ECE needs", "Left out, temperature: ", "Left out, Dice and IoU: ",
		"Left out, acqr-field, bootstrap, subsample: ", "Left out, the ECE part", "needs 99 cases")

	stdout, _ := d.run(exitDone, append([]string{"evaluate", "--json"}, command...)...)
	d.says(stdout, `"cases":60,"skipped":0,`, `"confidence":0.68,`, `"methods":[{"method":"care-vbias","coverage":`, `"mean_width":`,
		`"review_rate":`, `"wrong_side_rate":`, `"by_size":{"small":{"coverage":`)
	stdout, _ = d.run(exitDone, append([]string{"evaluate"}, command...)...)
	d.says(stdout, "bare ratio", evaluation.Percent(r.Methods[0].Coverage), "Left out, care-ece")

	for flags, says := range map[string]string{
		"--method nope": "no method", "--splits 0": "splits", "--calibration-size 0": "at least 1", "--confidence 1": "between",
		"--alpha 0.1 --method cqr": "leave it out",
	} {
		d.refuses(exitUsage, says, d.words("evaluate --profile ntr-brats --volumes @v.csv "+flags)...)
	}
	for flags, says := range map[string]string{
		"--method care-ece": "only volumes", "--method ensemble-1sd": "several maps", "--calibration-size 60": "leaves none",
		"--html @v.csv": "one of the inputs",
	} {
		d.refuses(exitFailed, says, d.words("evaluate --profile ntr-brats --volumes @v.csv "+flags)...)
	}
}

func TestEvaluateRunsEveryMethodAndStudyOnMaps(t *testing.T) {
	d := newDesk(t)
	d.phantoms(14)
	manifest := "case,prediction,truth\n"
	for i := range 14 {
		p := phantom.New(phantom.Options{Seed: uint64(i + 1), Size: 24, Exact: true})
		d.writeSEG(fmt.Sprintf("second/p%02d.dcm", i), p.Prediction())
		manifest += fmt.Sprintf("<b>%d,pred/p%02[1]d.dcm,truth/p%02[1]d.dcm\n<b>%[1]d,second/p%02[1]d.dcm,truth/p%02[1]d.dcm\n", i)
	}
	d.write("m.csv", []byte(manifest))
	command := d.words("evaluate --json --profile ntr-brats --manifest @m.csv --splits 30 --html @page.html --model <script>")
	first, _ := d.run(exitDone, command...)
	r := decodeOn[evaluation.Report](d, []byte(first))
	if got := evaluatedMethods(r); got != interval.Names(evaluation.Methods()) || len(r.LeftOut) > 0 || r.Cases != 14 {
		t.Fatalf("ran %s on %d cases, and left out %v", got, r.Cases, r.LeftOut)
	}
	width := map[interval.Method]float64{}
	for _, m := range r.Methods {
		width[m.Method] = m.MeanWidth
	}
	// A tenth of the voxels, drawn without replacement, has 9 times the variance.
	if math.Abs(width[interval.Subsample]/width[interval.Bootstrap]-3) > 0.5 ||
		math.Abs(width[interval.Ensemble3SD]/width[interval.Ensemble1SD]-3) > 0.5 {
		t.Errorf("the widths are %v", width)
	}
	parts := r.Studies.WidthParts
	d.within("the parts of the width", parts.VBias+parts.ECE+parts.Estimation, width[interval.CareECE], 1e-9)
	d.within("the width at temperature 1", r.Studies.Temperature[0].Points[2].MeanWidth, width[interval.CareVBias], 1e-9)
	if ece := r.Studies.ECE; parts.ECE <= 0 || ece[0].NumeratorML == ece[5].NumeratorML {
		t.Errorf("the parts are %+v, and ECE %+v", parts, ece)
	}

	page := string(d.read(d.path("page.html")))
	d.says(page, "&lt;b&gt;13", "&lt;script&gt;", "Wrong-side rate against review rate", "Coverage against stated confidence",
		"Coverage by tumour size", "care-ece: intervals", "arcsine: widths", "Width against calibration size", "care-ece: α, δ",
		"parts of the width", "ECE against temperature")
	if found := regexp.MustCompile(`<script|<b>|NaN|Left out|src=|href="[^#]|url\(`).FindString(page); found != "" {
		t.Errorf("the page holds %q", found)
	}

	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if again, _ := d.run(exitDone, command...); again != first {
		t.Error("one processor gives another report")
	}
	if reseeded := d.evaluate(d.words("--profile ntr-brats --manifest @m.csv --splits 30 --seed 2")...); reseeded.Methods[0].MeanWidth == width[interval.CareVBias] {
		t.Error("another seed gives the same splits")
	}
}

func BenchmarkEvaluate500SplitsOf1200Rows(b *testing.B) {
	d := desk{b, b.TempDir()}
	args := []string{"evaluate", "--profile", "ntr-brats", "--splits", "500", "--volumes", d.volumeTable("v.csv", 1200)}
	for name, more := range map[string][]string{"table": nil, "page": {"--html", d.path("page.html")}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				var stderr strings.Builder
				if run(b.Context(), append(args, more...), nil, io.Discard, &stderr) != exitDone {
					b.Fatal(stderr.String())
				}
			}
		})
	}
}
