package sums_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"carepacs/core/profile"
	"carepacs/core/study"
	"carepacs/core/sums"
)

// A glioma, and a kidney with a tumour and a cyst.
var (
	whole, core, necrosis = centred(11), centred(7), centred(4)
	oedema, enhancing     = whole.less(core), core.less(necrosis)
	gliomaRatio           = necrosis.voxels() / whole.voxels()

	organ, tumour, cyst = centred(11), ball(19, 15, 15, 4), ball(10, 15, 15, 3)
	parenchyma          = organ.less(tumour).less(cyst)
	kidneyRatio         = tumour.voxels() / organ.voxels()

	elsewhere, nowhere = ball(4, 4, 26, 3), constant(0)

	kidneyCode, liverCode = sct("64033007", "Kidney"), sct("10200004", "Liver")
	massCode, oedemaCode  = sct("4147007", "Mass"), sct("79654002", "Edema")
)

func sct(value, meaning string) study.Code {
	return study.Code{Value: value, Scheme: "SCT", Meaning: meaning}
}

func glioma(more ...part) body {
	return segBody(append([]part{{label: "Necrosis", shape: necrosis}, {label: "Edema", shape: oedema}, {label: "Enhancing", shape: enhancing}}, more...)...)
}

func kidney(more ...part) body {
	return segBody(append([]part{{label: "Kidney", shape: organ.less(tumour), code: kidneyCode}, {label: "Tumor", shape: tumour, code: massCode}}, more...)...)
}

type trial struct {
	file    body
	profile string
	change  func(*profile.Profile)
	options sums.Options
	// ratio is what a sound file gives, and says is part of the sentence about any other.
	ratio float64
	says  string
}

func (c trial) run(t *testing.T) (sums.Totals, string) {
	t.Helper()
	p := builtIn(t, c.profile)
	if c.change != nil {
		c.change(&p)
	}
	got := of(t, c.file, p, c.options)
	return got, strings.Join(got.Warnings, "; ")
}

const dataset, extension = "dataset.json", "the NIfTI extension"

func nnUNetRegions(b body) body {
	return b.named(dataset, "whole tumor", []int{1, 2, 3}, "tumor core", []int{2, 3}, "enhancing tumor", 3)
}

func kitsRegions(b body) body {
	return b.named(dataset, "kidney", []int{1, 2, 3}, "masses", []int{2, 3}, "tumor", 2)
}

// logitsOf gives each class a logit of ±8 within a box, and the same logit outside it.
func logitsOf(padding float64, shapes ...shape) body {
	inside := box(3, 28)
	for i, s := range shapes {
		shapes[i] = s.scaled(32).plus(constant(-16)).times(inside).plus(constant(1).less(inside).scaled(padding))
	}
	return channelBody(shapes...)
}

func TestSoundFilesAreAccountedFor(t *testing.T) {
	ignore := func(names ...string) func(*profile.Profile) { return func(p *profile.Profile) { p.Ignore = names } }
	swapped := &labelBody(nowhere).named("the calibration", "background", 0, "edema", 1, "necrosis", 2, "enhancing", 3).header.Legends[0]
	for name, c := range map[string]trial{
		"other organs":                  {file: kidney(part{label: "Liver", shape: elsewhere}, part{label: "portal_vein_and_splenic_vein", shape: elsewhere}, part{label: "renal artery", shape: elsewhere}), profile: "tkr-kits", ratio: kidneyRatio},
		"a tumour in the liver":         {file: kidney(part{"Mass", elsewhere, massCode, liverCode}), profile: "tkr-kits", ratio: kidneyRatio},
		"the same in a label map":       {file: kidney(part{"Mass", elsewhere, massCode, liverCode}).asLabelMap(), profile: "tkr-kits", ratio: kidneyRatio},
		"the same by its label":         {file: kidney(part{label: "Left adrenal mass", shape: elsewhere, code: massCode}), profile: "tkr-kits", ratio: kidneyRatio},
		"an uncoded liver lesion":       {file: kidney(part{label: "liver_lesions", shape: elsewhere}), profile: "tkr-kits", ratio: kidneyRatio},
		"a region that holds the organ": {file: segBody(part{label: "kidney", shape: organ}, part{"Mass", tumour, massCode, sct("818983003", "Abdomen")}), profile: "tkr-kits", ratio: kidneyRatio},
		"a part of the organ":           {file: glioma(part{"Edema 2", nowhere, oedemaCode, sct("83251001", "Frontal lobe")}), profile: "ntr-brats", ratio: gliomaRatio},
		"an empty unknown lesion":       {file: glioma(part{label: "Hemorrhage", shape: nowhere}), profile: "ntr-brats", ratio: gliomaRatio},
		"an ignored lesion":             {file: glioma(part{label: "PTV 2", shape: elsewhere}), profile: "ntr-brats", change: ignore("ptv"), ratio: gliomaRatio},
		"the brain round the tumour":    {file: glioma(part{label: "Brain", shape: centred(14)}), profile: "ntr-brats", ratio: gliomaRatio},
		"tissues and their union":       {file: glioma(part{label: "Whole tumor", shape: whole}), profile: "ntr-brats", ratio: gliomaRatio},
		"a contour round the necrosis":  {file: segBody(part{label: "NCR", shape: necrosis}, part{label: "ED", shape: whole}, part{label: "ET", shape: core}), profile: "ntr-brats", ratio: gliomaRatio},
		"a tumour in its kidney's mask": {file: segBody(part{label: "kidney", shape: organ}, part{label: "tumor", shape: tumour}, part{label: "cyst", shape: cyst}), profile: "tkr-kits", ratio: kidneyRatio},
		"the same in two channels":      {file: channelBody(organ, tumour), profile: "tkr-kits", ratio: kidneyRatio},
		"the same with no site": {
			file: segBody(part{label: "kidney", shape: organ}, part{label: "tumor", shape: tumour}), profile: "tkr-kits",
			change: func(p *profile.Profile) { p.Site = study.Code{} }, ratio: kidneyRatio,
		},
		"a lesion coded as a mass":   {file: segBody(part{label: "kidney", shape: organ}, part{label: "Kidney lesion 1", shape: tumour, code: massCode}), profile: "tkr-kits", ratio: kidneyRatio},
		"kidney regions":             {file: segBody(part{label: "kidney_and_mass", shape: organ}, part{label: "mass", shape: tumour.plus(cyst)}, part{label: "tumor", shape: tumour}), profile: "tkr-regions", ratio: kidneyRatio},
		"kidney regions as tissues":  {file: kidney(), profile: "tkr-regions", ratio: kidneyRatio},
		"kidney regions as channels": {file: kitsRegions(channelBody(organ, tumour.plus(cyst), tumour)), profile: "tkr-regions", ratio: kidneyRatio},
		"a resection cavity":         {file: labelBody(necrosis, oedema, enhancing, elsewhere), profile: "ntr-brats24", ratio: gliomaRatio},

		"nnU-Net's BraTS numbers":       {file: nnUNetRegions(labelBody(oedema, necrosis, enhancing)), profile: "ntr-brats", ratio: gliomaRatio},
		"the same as MSD's":             {file: nnUNetRegions(labelBody(oedema, necrosis, enhancing)), profile: "ntr-msd", ratio: gliomaRatio},
		"KiTS labels, named as regions": {file: kitsRegions(labelBody(parenchyma, tumour, cyst)), profile: "tkr-kits", ratio: kidneyRatio},
		"tissue names under regions":    {file: labelBody(enhancing, oedema, necrosis).named(dataset, "ET", 1, "edema", 2, "necrosis", 3), profile: "ntr-regions", ratio: gliomaRatio},
		"regions painted in turn":       {file: labelBody(whole, core, enhancing).named(extension, "WT", 1, "TC", 2, "ET", 3), profile: "ntr-brats", ratio: gliomaRatio},
		"TotalSegmentator's numbers":    {file: labelBody(elsewhere, organ, nowhere, tumour).named(extension, "spleen", 1, "kidney_right", 2, "kidney_left", 3, "kidney_tumor", 4), profile: "tkr-kits", ratio: kidneyRatio},
		"names that say nothing":        {file: labelBody(necrosis, oedema, enhancing).named(extension, "L1", 1, "class_2", 2, "3", 3), profile: "ntr-brats", ratio: gliomaRatio},
		"named channels":                {file: softmaxBody(enhancing, necrosis, oedema).named(dataset, "background", 0, "enhancing", 1, "necrosis", 2, "edema", 3), profile: "ntr-brats", ratio: gliomaRatio},
		"MONAI's order, named":          {file: channelBody(core, whole, enhancing).named(dataset, "TC", []int{1, 3}, "WT", []int{1, 2, 3}, "ET", 3), profile: "ntr-regions", ratio: gliomaRatio},
		"a channel for another organ":   {file: softmaxBody(elsewhere, organ.less(tumour), tumour).named(dataset, "background", 0, "liver", 1, "kidney", 2, "tumor", 3), profile: "tkr-kits", ratio: kidneyRatio},
		"the calibration's labels":      {file: labelBody(oedema, necrosis, enhancing), profile: "ntr-brats", options: sums.Options{Legend: swapped}, ratio: gliomaRatio},
		"the calibration's channels":    {file: softmaxBody(oedema, necrosis, enhancing), profile: "ntr-brats", options: sums.Options{Legend: swapped}, ratio: gliomaRatio},
		"a file's own names come first": {file: labelBody(necrosis, oedema, enhancing).named(dataset, "NCR", 1, "ED", 2, "ET", 3), profile: "ntr-brats", options: sums.Options{Legend: swapped}, ratio: gliomaRatio},

		"a large necrosis":              {file: labelBody(centred(9.5), whole.less(centred(9.5))), profile: "ntr-brats", ratio: centred(9.5).voxels() / whole.voxels()},
		"necrosis outside, named so":    {file: labelBody(oedema, necrosis, enhancing).named(dataset, "NCR", 1, "ED", 2, "ET", 3), profile: "ntr-brats", ratio: oedema.voxels() / whole.voxels()},
		"necrosis outside, as expected": {file: labelBody(oedema, necrosis, enhancing), profile: "ntr-brats", change: func(p *profile.Profile) { p.NumeratorInside = false }, ratio: oedema.voxels() / whole.voxels()},
		"an all-zero border":            {file: channelBody(box(2, 29).less(whole), necrosis, oedema, enhancing), profile: "ntr-brats", ratio: gliomaRatio},
		"logits padded with 0":          {file: logitsOf(0, constant(1).less(whole), necrosis, oedema, enhancing), profile: "ntr-brats", options: sums.Options{Logits: true}, ratio: gliomaRatio},
		"logits padded with -9":         {file: logitsOf(-9, constant(1).less(whole), necrosis, oedema, enhancing), profile: "ntr-brats", options: sums.Options{Logits: true}, ratio: gliomaRatio},
		"padded region logits":          {file: logitsOf(0, whole, core, enhancing), profile: "ntr-regions", options: sums.Options{Logits: true}, ratio: gliomaRatio},
	} {
		t.Run(name, func(t *testing.T) {
			got, warnings := c.run(t)
			checks := *got.Checks
			if checks.Unclear || checks.CutOff || checks.FaintNumerator || checks.FaintDenominator || math.Abs(got.Y/got.X-c.ratio) > 1e-5 {
				t.Errorf("the ratio is %v, want %v; checks %+v; warnings: %s", got.Y/got.X, c.ratio, checks, warnings)
			}
		})
	}
}

func TestUnclearFilesSayWhy(t *testing.T) {
	haze := constant(0.1).less(whole)
	padding := constant(1).less(box(1, 31))
	for name, c := range map[string]trial{
		"an unknown lesion":             {file: glioma(part{label: "Hemorrhage", shape: elsewhere}), profile: "ntr-brats", says: `segment 4, "Hemorrhage", is a lesion`},
		"the same in a label map":       {file: glioma(part{label: "Hemorrhage", shape: elsewhere}).asLabelMap(), profile: "ntr-brats", says: `"Hemorrhage"`},
		"the same in fractions":         {file: glioma(part{label: "Hemorrhage", shape: elsewhere}).fractional(), profile: "ntr-brats", says: `"Hemorrhage"`},
		"a lesion of the organ":         {file: kidney(part{label: "renal vein thrombus", shape: elsewhere}), profile: "tkr-kits", says: "thrombus"},
		"a metastasis from elsewhere":   {file: glioma(part{label: "Lung metastasis", shape: elsewhere}), profile: "ntr-brats", says: "Lung metastasis"},
		"a segment with no meaning":     {file: kidney(part{label: "Segment_3", shape: elsewhere}), profile: "tkr-kits", says: `"Segment_3", is not known`},
		"more of the organ":             {file: kidney(part{label: "Kidney_L", shape: ball(4, 4, 26, 3.9)}), profile: "tkr-kits", says: "reaches outside"},
		"a union that is larger":        {file: glioma(part{label: "WT", shape: centred(13)}), profile: "ntr-brats", says: "reaches outside"},
		"an unknown anatomic region":    {file: kidney(part{"Mass", elsewhere, massCode, sct("1", "Leber")}), profile: "tkr-kits", says: `region is "Leber"`},
		"a label against its region":    {file: kidney(part{"Renal mass", elsewhere, massCode, liverCode}), profile: "tkr-kits", says: `region is "Liver"`},
		"a cyst coded as a mass":        {file: kidney(part{label: "Simple cyst (Bosniak I)", shape: elsewhere, code: massCode}), profile: "tkr-kits", says: "but coded as tumour"},
		"a spleen coded as a kidney":    {file: kidney(part{label: "Spleen", shape: elsewhere, code: kidneyCode}), profile: "tkr-kits", says: "but coded as kidney"},
		"a tumour coded as an abscess":  {file: kidney(part{label: "Tumor 2", shape: elsewhere, code: sct("44132006", "Abscess")}), profile: "tkr-kits", says: `coded as "Abscess"`},
		"a region coded as a tissue":    {file: segBody(part{label: "Tumor core", shape: core, code: sct("6574001", "Necrosis")}, part{label: "ED", shape: oedema}, part{label: "ET", shape: nowhere}), profile: "ntr-brats", says: `"Tumor core" but coded`},
		"a cyst within the tumour":      {file: segBody(part{label: "kidney", shape: organ}, part{label: "mass", shape: tumour.plus(cyst)}, part{label: "cyst", shape: cyst}), profile: "tkr-kits", says: `"cyst" lies within "mass"`},
		"enhancing within necrosis":     {file: segBody(part{label: "NCR", shape: core}, part{label: "ED", shape: oedema}, part{label: "ET", shape: enhancing}), profile: "ntr-brats", says: `"ET" lies within "NCR"`},
		"the same, binarized":           {file: segBody(part{label: "NCR", shape: core}, part{label: "ED", shape: oedema}, part{label: "ET", shape: enhancing}).fractional(), profile: "ntr-brats", options: sums.Options{Binarize: true}, says: `"ET" lies within "NCR"`},
		"tissues that partly overlap":   {file: segBody(part{label: "NCR", shape: centred(5.5)}, part{label: "ED", shape: oedema}, part{label: "ET", shape: enhancing}).fractional(), profile: "ntr-brats", says: `"NCR" lies within "ET"`},
		"a contour that is subtracted":  {file: segBody(part{label: "NCR", shape: necrosis}, part{label: "ED", shape: oedema}, part{label: "ET", shape: core}), profile: "ntr-regions", says: `"NCR" lies within "ET"`},
		"regions that are only shells":  {file: segBody(part{label: "kidney", shape: organ}, part{label: "mass", shape: cyst}, part{label: "tumor", shape: tumour}), profile: "tkr-regions", says: "100% of tumour"},
		"MONAI's order":                 {file: channelBody(centred(10.5), whole, centred(9)), profile: "ntr-regions", says: "channels' order"},
		"the inner regions swapped":     {file: channelBody(whole, enhancing, core), profile: "ntr-regions", says: "the subtraction clips"},
		"regions behind a background":   {file: channelBody(constant(1).less(whole), whole, core, enhancing), profile: "ntr-brats", says: "nested regions"},
		"a class that was dropped":      {file: channelBody(constant(1).less(whole), necrosis, oedema.scaled(0.1), enhancing), profile: "ntr-brats", says: "do not add up to 1"},
		"four tissues, no background":   {file: channelBody(necrosis, oedema, enhancing, elsewhere), profile: "ntr-brats", says: "smaller than the denominator"},
		"the background last":           {file: channelBody(necrosis, oedema, enhancing, constant(1).less(whole)), profile: "ntr-brats", says: "fills most of the image"},
		"a softmax of padding":          {file: softmaxBody(necrosis.plus(padding.scaled(0.25)), oedema.plus(padding.scaled(0.25)), enhancing.plus(padding.scaled(0.25))), profile: "ntr-brats", says: "padding"},
		"a sigmoid of padding":          {file: channelBody(whole.plus(padding.scaled(0.5)), core.plus(padding.scaled(0.5)), enhancing.plus(padding.scaled(0.5))), profile: "ntr-regions", says: "padding"},
		"haze that outweighs a tumour":  {file: softmaxBody(necrosis.plus(haze), oedema, enhancing), profile: "ntr-brats", says: "faint probability"},
		"labels swapped, no names":      {file: labelBody(oedema, necrosis, enhancing), profile: "ntr-brats", says: "ntr-msd fits"},
		"the same under regions":        {file: labelBody(oedema, necrosis, enhancing), profile: "ntr-regions", says: "labels may be swapped"},
		"the same for the core":         {file: labelBody(oedema, necrosis, enhancing), profile: "ctr-brats", says: "labels may be swapped"},
		"BraTS's labels as MSD's":       {file: labelBody(necrosis, oedema, enhancing), profile: "ntr-msd", says: "ntr-brats fits"},
		"channels swapped, no names":    {file: softmaxBody(oedema.scaled(0.9), necrosis.scaled(0.9), enhancing.scaled(0.9)), profile: "ntr-brats", says: "labels may be swapped"},
		"one mask":                      {file: labelBody(whole), profile: "ntr-regions", says: "only one tissue"},
		"one mask for the core's ratio": {file: labelBody(whole), profile: "ctr-brats", says: "only one tissue"},
		"one soft structure":            {file: softmaxBody(whole.scaled(0.95), constant(0.001), nowhere), profile: "ntr-brats", says: "only one tissue"},
		"a tumour and an empty kidney":  {file: segBody(part{label: "kidney", shape: nowhere}, part{label: "tumor", shape: tumour}), profile: "tkr-kits", says: "only one tissue"},

		"unknown label names":       {file: labelBody(oedema, necrosis, enhancing).named(dataset, "Oedem", 1, "Nekrose", 2, "ET", 3), profile: "ntr-brats", says: `label 1 in dataset.json, "Oedem"`},
		"unknown channel names":     {file: softmaxBody(oedema, necrosis, enhancing).named(dataset, "background", 0, "Oedem", 1, "Nekrose", 2, "ET", 3), profile: "ntr-brats", says: `calls channel 1 "Oedem"`},
		"unknown region names":      {file: labelBody(oedema, necrosis, enhancing).named(dataset, "gesamt", []int{1, 2, 3}, "kern", []int{2, 3}, "ET", 3), profile: "ntr-brats", says: "under groups"},
		"labels converted since":    {file: nnUNetRegions(labelBody(necrosis, oedema, nowhere, enhancing)), profile: "ntr-brats", says: "label 4, which dataset.json does not name"},
		"a named resection cavity":  {file: labelBody(necrosis, oedema, enhancing, elsewhere).named(dataset, "NETC", 1, "SNFH", 2, "ET", 3, "resection cavity", 4), profile: "ntr-brats", says: "ntr-brats24 fits"},
		"two legends that disagree": {file: nnUNetRegions(labelBody(necrosis, oedema, enhancing).named(extension, "NCR", 1, "ED", 2, "ET", 3)), profile: "ntr-brats", says: "name the labels differently"},
		"too many names":            {file: softmaxBody(necrosis, oedema, enhancing).named(dataset, "NCR", 1, "ED", 2), profile: "ntr-brats", says: "it has 4 channels, but dataset.json names 2"},
	} {
		t.Run(name, func(t *testing.T) {
			if got, warnings := c.run(t); !got.Checks.Unclear || !strings.Contains(warnings, c.says) {
				t.Errorf("unclear is %v, and the warnings lack %q: %s", got.Checks.Unclear, c.says, warnings)
			}
		})
	}
}

func TestHazeIsNoTumour(t *testing.T) {
	faint := constant(0.004)
	missed, _ := trial{file: softmaxBody(organ.scaled(0.99), faint, nowhere), profile: "tkr-kits"}.run(t)
	empty, _ := trial{file: softmaxBody(faint, faint, faint), profile: "tkr-kits"}.run(t)
	// The tumour is the most likely of four classes, though under ½.
	likely, _ := trial{file: softmaxBody(parenchyma.plus(tumour.scaled(0.3)), tumour.scaled(0.4), tumour.scaled(0.2)), profile: "tkr-kits"}.run(t)
	if !missed.Checks.FaintNumerator || missed.Checks.FaintDenominator || !empty.Checks.FaintDenominator || likely.Checks.FaintNumerator {
		t.Errorf("missed %+v, empty %+v, likely %+v", missed.Checks, empty.Checks, likely.Checks)
	}
}

func TestAScanThatEndsInsideTheOrganIsCutOff(t *testing.T) {
	forms := map[string]func(organ, tumour shape) body{
		"labels": func(o, t shape) body { return labelBody(o, t) },
		"binary": func(o, t shape) body { return segBody(part{label: "kidney", shape: o}, part{label: "tumor", shape: t}) },
		"fractional": func(o, t shape) body {
			return segBody(part{label: "kidney", shape: o.less(t)}, part{label: "tumor", shape: t}).fractional()
		},
		"softmax": func(o, t shape) body {
			return softmaxBody(o.less(t).scaled(0.9).plus(constant(0.001)), t.scaled(0.9), nowhere)
		},
	}
	upTo := func(slice float64) shape {
		return func(_, _, z float64) float64 { return max(0, min(1, slice+1-z)) }
	}
	pole := ball(15, 15, 31, 4)
	for form, draw := range forms {
		moved := func(dx, dy, dz float64) body { return draw(organ.moved(dx, dy, dz), tumour.moved(dx, dy, dz)) }
		for name, c := range map[string]struct {
			file body
			says string
		}{
			"first column":         {moved(-13, 0, 0), "end column"},
			"last column":          {moved(13, 0, 0), "end column"},
			"first row":            {moved(0, -13, 0), "end row"},
			"last row":             {moved(0, 13, 0), "end row"},
			"first slice":          {moved(0, 0, -13), "end slice"},
			"last slice":           {moved(0, 0, 11), "end slice"},
			"padded after the end": {draw(organ.times(upTo(17)), tumour.times(upTo(17))), "end slice"},
			"a slab of the organ":  {draw(organ, tumour).cropped(14, 3, 2), "end slice"},
			"only the tumour":      {draw(organ.moved(0, 0, 3), pole), "inside the numerator"},

			"whole":                          {moved(0, 0, 0), ""},
			"whole, with no empty slices":    {moved(0, 0, 0).cropped(5, 22, 2), ""},
			"whole, touching the edge":       {moved(-5, -5, -5), ""},
			"a box":                          {draw(box(8, 23), box(10, 14)), ""},
			"a box with no empty slices":     {segBody(part{label: "kidney", shape: box(8, 23)}, part{label: "tumor", shape: box(10, 14)}).cropped(8, 16, 2), ""},
			"small, on a few thick slices":   {draw(centred(5), centred(2)).cropped(14, 3, 6), ""},
			"small, on a single thick slice": {draw(centred(4), centred(2)).cropped(15, 1, 8), ""},
		} {
			got, warnings := trial{file: c.file, profile: "tkr-kits"}.run(t)
			if got.Checks.CutOff != (c.says != "") || !strings.Contains(warnings, c.says) {
				t.Errorf("%s, %s: cut off is %v: %s", form, name, got.Checks.CutOff, warnings)
			}
		}
	}
}

func TestSoundFilesAreReadOnce(t *testing.T) {
	for name, c := range map[string]trial{
		"binary":                 {file: glioma(), profile: "ntr-brats"},
		"fractional":             {file: glioma().fractional(), profile: "ntr-brats"},
		"labels":                 {file: nnUNetRegions(labelBody(oedema, necrosis, enhancing)), profile: "ntr-brats"},
		"softmax":                {file: softmaxBody(necrosis.scaled(0.9), oedema.scaled(0.9), enhancing.scaled(0.9)), profile: "ntr-brats"},
		"regions":                {file: channelBody(whole, core, enhancing), profile: "ntr-regions"},
		"organs, and overlap":    {file: segBody(part{label: "kidney", shape: organ}, part{label: "tumor", shape: tumour}, part{label: "liver", shape: elsewhere}), profile: "tkr-kits"},
		"cut off between slices": {file: kidney().cropped(5, 14, 2), profile: "tkr-kits"},
	} {
		if c.run(t); len(c.file.scanned) != 1 {
			t.Errorf("%s was read %d times", name, len(c.file.scanned))
		}
	}
}

func TestARefusalSuggestsOnlyAProfileThatFits(t *testing.T) {
	for _, c := range []struct {
		file            body
		profile, advice string
	}{
		{kitsRegions(channelBody(organ, tumour.plus(cyst), tumour)), "tkr-kits", "tkr-regions"},
		{kitsRegions(channelBody(organ, tumour.plus(cyst), tumour)), "ntr-brats", "tkr-regions"},
		{channelBody(organ, tumour.plus(cyst), tumour), "tkr-kits", "tkr-regions"},
		{channelBody(whole, core, enhancing), "ntr-brats", "ntr-regions"},
		{channelBody(core, whole, enhancing), "ntr-brats", ""},
		{channelBody(whole, core, enhancing), "ctr-brats", ""},
		{softmaxBody(necrosis, oedema, enhancing), "ntr-regions", "ntr-brats"},
		{labelBody(necrosis, oedema, enhancing, elsewhere), "ntr-brats", "ntr-brats24"},
		{labelBody(necrosis, oedema, enhancing, nowhere, elsewhere), "ntr-brats", ""},
	} {
		_, err := sums.Of(t.Context(), c.file, builtIn(t, c.profile), sums.Options{})
		_, advice, _ := strings.Cut(fmt.Sprint(err), "built-in profile ")
		if advice, _, _ = strings.Cut(advice, " "); err == nil || advice != c.advice {
			t.Errorf("under %s: got %v, want the advice %q", c.profile, err, c.advice)
		}
	}
}

func TestAnUncheckedReadingIsThatOfTheFirstRelease(t *testing.T) {
	unchecked := sums.Options{Unchecked: true}
	liver, _ := trial{file: kidney(part{"Mass", elsewhere, massCode, liverCode}), profile: "tkr-kits", options: unchecked}.run(t)
	near(t, "the tumours of both organs", liver.Y, tumour.voxels()+elsewhere.voxels())
	named, _ := trial{file: nnUNetRegions(labelBody(oedema, necrosis, enhancing)), profile: "ntr-brats", options: unchecked}.run(t)
	near(t, "label 1", named.Y, oedema.voxels())
	unchecked.Logits = true
	padded, _ := trial{file: logitsOf(0, constant(1).less(whole), necrosis, oedema, enhancing), profile: "ntr-brats", options: unchecked}.run(t)
	if want := necrosis.voxels() + (side*side*side-box(3, 28).voxels())/4; math.Abs(padded.Y-want) > 1e-3 || padded.Checks != nil {
		t.Errorf("Σy is %v, want %v, and the checks %+v", padded.Y, want, padded.Checks)
	}
}
