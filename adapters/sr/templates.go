package sr

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"carepacs/adapters/dicom"
	"carepacs/core/decision"
	"carepacs/core/measure"
	"carepacs/core/report"
	"carepacs/core/study"
)

// observerUID identifies carepacs as an observer, at every site and in every version.
func observerUID() string { return study.DeriveUID(report.Device, "device") }

// document fills the templates of PS3.16 from a report.
type document struct {
	report.Report
	// references locates each segment in its SEG, by name. It is empty where the groups
	// cannot follow TID 1411.
	references map[string]report.SegmentReference
}

func newDocument(r report.Report) document {
	d := document{Report: r}
	if !study.ValidUID(r.Evidence.SourceSeriesUID) {
		return d // TID 1411 requires the segmentation's source
	}
	references := map[string]report.SegmentReference{}
	for _, reference := range r.Evidence.Segments {
		if _, split := references[reference.Name]; split || !validReference(reference.Instance) || len(reference.Numbers) == 0 {
			return d
		}
		if reference.Instance.ClassUID != dicom.SegmentationStorage {
			return d // dcmtk 3.6.7 refuses a whole report whose tree refers to a label map
		}
		references[reference.Name] = reference
	}
	// Either every group refers to a segment or none does: PixelMed reports a mixture as a faulty TID 1411.
	for _, segment := range r.Result.Segments {
		if _, ok := references[segment.Name]; segment.Found && !ok {
			return d
		}
	}
	if d.ratioSegment() != "" {
		d.references = references
	}
	return d
}

// root is TID 1500, Measurement Report. The conclusion extends the template, and
// comes first so that a reader meets it before any number.
func (d document) root() item {
	children := []item{textItem(contains, conclusion, d.Conclusion()), codeItem(hasConceptMod, language, english)}
	children = append(children, d.observers()...)
	procedure := d.Profile.Procedure
	if !validCode(procedure) {
		procedure = imagingProcedure
	}
	children = append(children,
		codeItem(hasConceptMod, procedureReported, procedure),
		container(contains, imagingMeasurements, "", d.groups()))
	return container("", measurementReport, "1500", children)
}

// observers is TID 1002, Observer Context: the device, then any expert.
func (d document) observers() []item {
	items := []item{
		codeItem(hasObsContext, observerType, device),
		uidItem(hasObsContext, deviceObserverUID, observerUID()),
		textItem(hasObsContext, deviceName, report.Device),
		textItem(hasObsContext, deviceManufacturer, report.Device),
		textItem(hasObsContext, deviceModel, report.Device),
	}
	if v := d.Verification; v != nil {
		items = append(items,
			codeItem(hasObsContext, observerType, person),
			nameItem(hasObsContext, personObserverName, v.Reviewer),
			textItem(hasObsContext, personOrganization, v.Organization))
	}
	return items
}

func (d document) groups() (groups []item) {
	if d.Retraction != "" {
		return []item{d.group(d.ratioConcept().Meaning, "", []item{
			codeItem(contains, thresholdDecision, retracted),
			textItem(contains, retractionReason, d.Retraction),
		})}
	}
	method := weightedSum
	if d.Result.Mask {
		method = sumOfVoxels
	}
	for _, segment := range d.Result.Segments {
		if segment.Found {
			measured := numItem(contains, volume, segment.VolumeML, unitML, valueUnknown)
			measured.children = append([]item{codeItem(hasConceptMod, measurementMethod, method)}, d.algorithm("")...)
			groups = append(groups, d.group(segment.Name, segment.Name, []item{measured}))
		}
	}
	return append(groups, d.group(d.ratioConcept().Meaning, d.ratioSegment(), slices.Concat(d.ratio(), d.decision(), d.expert(), d.cautions())))
}

// group is TID 1411, Volumetric ROI Measurements, where it can refer to one
// segment of a SEG, and otherwise TID 1501, Measurement Group.
func (d document) group(name, segment string, content []item) item {
	template := "1501"
	items := []item{
		textItem(hasObsContext, trackingIdentifier, name),
		// The reports of one series track the same findings.
		uidItem(hasObsContext, trackingUID, study.DeriveUID(d.Instance.SeriesUID, "tracking", name, segment)),
	}
	for _, s := range d.Profile.Segments {
		if s.Name == segment && len(s.Codes) > 0 {
			code := s.Codes[0]
			code.Meaning = cmp.Or(code.Meaning, s.Name)
			items = append(items, codeItem(contains, finding, code))
		}
	}
	if reference, ok := d.references[segment]; ok {
		// TID 1411 takes one segment number. To name only the first would give the
		// left kidney the volume of both, so such a group stays TID 1501.
		if len(reference.Numbers) == 1 {
			template = "1411"
		}
		items = append(items,
			imageItem(contains, referencedSegment, reference.Instance, reference.Numbers),
			uidItem(contains, sourceSeries, d.Evidence.SourceSeriesUID))
	}
	items = append(items, codeItem(hasConceptMod, findingSite, d.Profile.Site))
	return container(contains, measurementGroup, template, append(items, separateValueless(content)...))
}

// separateValueless moves each NUM that has no value into a container of its
// own. PS3.3 §C.18.1 allows such a NUM anywhere, but PixelMed counts it as an
// error among a template's measurements.
func separateValueless(content []item) (items []item) {
	var apart []item
	for _, measured := range content {
		var children []item
		for _, child := range measured.children {
			if child.valueless {
				child.relationship = contains
				apart = append(apart, child)
			} else {
				children = append(children, child)
			}
		}
		measured.children = children
		if measured.valueless {
			apart = append(apart, measured)
		} else {
			items = append(items, measured)
		}
	}
	if len(apart) > 0 {
		items = slices.Insert(items, 0, container(contains, notMeasured, "", apart))
	}
	return items
}

// ratioSegment picks the segment that the ratio's group refers to: the
// numerator's first, or one of the denominator's where the input lacks that.
func (d document) ratioSegment() string {
	for _, name := range slices.Concat(d.Profile.Numerator.Add, d.Profile.Denominator.Add, d.Profile.Numerator.Subtract) {
		if slices.ContainsFunc(d.Result.Segments, func(s measure.SegmentVolume) bool { return s.Name == name && s.Found }) {
			return name
		}
	}
	return ""
}

func (d document) ratioConcept() study.Code {
	biomarker := cmp.Or(oneLine(d.Result.Biomarker), oneLine(d.Profile.Biomarker), "RATIO")
	return private(biomarker, cmp.Or(d.Profile.Title, biomarker))
}

// ratio is the biomarker, as TID 300, and its interval.
func (d document) ratio() []item {
	r := d.Result
	absent := valueUnknown
	if slices.Contains(r.Reasons, decision.EmptyDenominator) {
		absent = divideByZero
	}
	ratio := numItem(contains, d.ratioConcept(), r.Ratio, unitRatio, absent)
	ratio.children = append([]item{
		numItem(inferredFrom, numeratorVolume, r.NumeratorML, unitML, valueUnknown),
		numItem(inferredFrom, denominatorVolume, r.DenominatorML, unitML, valueUnknown),
	}, d.algorithm(d.intervalParameters())...)

	items := []item{ratio}
	if r.DebiasedRatio != nil {
		items = append(items, numItem(contains, debiasedRatio, r.DebiasedRatio, unitRatio, absent))
	}
	if d.HasInterval() {
		items = append(items,
			numItem(contains, lowerBound, &r.Lower, unitRatio, absent),
			numItem(contains, upperBound, &r.Upper, unitRatio, absent),
			numItem(contains, confidenceLevel, new(d.ConfidencePercent()), unitPercent, absent))
	}
	return items
}

func (d document) intervalParameters() string {
	r := d.Result
	parameters := []string{"method=" + r.Method, "calibration=" + cmp.Or(r.Calibration, "none")}
	if r.Alpha != nil && r.Delta != nil {
		parameters = append(parameters,
			"alpha="+strconv.FormatFloat(*r.Alpha, 'g', 6, 64), "delta="+strconv.FormatFloat(*r.Delta, 'g', 6, 64))
	}
	return "; " + strings.Join(parameters, "; ")
}

// algorithm is TID 4019, Algorithm Identification.
func (d document) algorithm(moreParameters string) []item {
	return []item{
		textItem(hasConceptMod, algorithmName, report.Device),
		textItem(hasConceptMod, algorithmVersion, software(d.Report)),
		textItem(hasConceptMod, algorithmParameters, "profile="+d.Profile.Name+moreParameters),
	}
}

func (d document) decision() (items []item) {
	for _, t := range d.Result.Thresholds {
		items = append(items, numItem(contains, threshold, &t, unitRatio, valueUnknown))
	}
	items = append(items, textItem(contains, riskBand, d.Result.BandWords()), textItem(contains, riskPromise, d.Result.Promise()))
	items = append(items, codeItem(contains, thresholdDecision, decisionCode(d.Result.Decision)))
	for _, reason := range d.Result.Reasons {
		items = append(items, codeItem(contains, reviewReason, reasonCode(reason)))
	}
	return items
}

// expert returns the expert's verdict and measurement. They are added to the model's numbers, and never replace them.
func (d document) expert() []item {
	v := d.Verification
	if v == nil {
		return nil
	}
	items := []item{codeItem(contains, expertDecision, verdictCode(v.Verdict))}
	if v.Ratio != nil {
		items = append(items, numItem(contains, expertRatio, v.Ratio, unitRatio, valueUnknown))
		items = append(items, expertMeasurement(v)...)
	}
	if v.WithoutImages {
		items = append(items, codeItem(contains, expertImages, notShown))
	}
	return append(items, textItem(contains, comment, v.Comment))
}

// expertMeasurement says how the expert's ratio was obtained. It has separate concept codes,
// so that a receiver that looks for the model's volumes or bounds finds only those.
func expertMeasurement(v *report.Verification) (items []item) {
	if s := v.Sample; s != nil && s.Lower < s.Upper {
		items = append(items,
			numItem(contains, expertLower, &s.Lower, unitRatio, valueUnknown),
			numItem(contains, expertUpper, &s.Upper, unitRatio, valueUnknown))
	}
	if v.NumeratorML != nil && v.DenominatorML != nil {
		items = append(items,
			numItem(contains, expertNumerator, v.NumeratorML, unitML, valueUnknown),
			numItem(contains, expertDenominator, v.DenominatorML, unitML, valueUnknown))
	}
	items = append(items, codeItem(contains, expertMethod, methodCode(v.Method)))
	if v.Sample != nil {
		items = append(items, numItem(contains, expertSlices, new(float64(v.Sample.Slices)), unitSlices, valueUnknown))
	}
	if v.Blind {
		return append(items, codeItem(contains, expertBlinding, blind))
	}
	return append(items, codeItem(contains, expertBlinding, notBlind))
}

// cautions returns the model's name, the two regions, the warnings and the notice.
func (d document) cautions() []item {
	items := []item{
		textItem(contains, segmentationModel, d.Model),
		textItem(contains, numeratorRegion, d.Result.Numerator),
		textItem(contains, denominatorRegion, d.Result.Denominator),
	}
	for _, text := range d.Result.Warnings {
		items = append(items, textItem(contains, warning, text))
	}
	return append(items, textItem(contains, notice, report.Notice))
}
