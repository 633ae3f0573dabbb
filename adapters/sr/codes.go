package sr

import (
	"carepacs/core/decision"
	"carepacs/core/report"
	"carepacs/core/study"
)

// privateScheme holds the concepts for which no standard code was found. PS3.3
// §8.2 keeps designators that begin with 99 for this.
const privateScheme = "99CAREPACS"

func private(value, meaning string) study.Code {
	return study.Code{Value: value, Scheme: privateScheme, Meaning: meaning}
}

// Standard concepts, from PS3.16.
var (
	measurementReport   = study.Code{Value: "126000", Scheme: "DCM", Meaning: "Imaging Measurement Report"}
	language            = study.Code{Value: "121049", Scheme: "DCM", Meaning: "Language of Content Item and Descendants"}
	english             = study.Code{Value: "en-US", Scheme: "RFC5646", Meaning: "English (United States)"}
	observerType        = study.Code{Value: "121005", Scheme: "DCM", Meaning: "Observer Type"}
	person              = study.Code{Value: "121006", Scheme: "DCM", Meaning: "Person"}
	device              = study.Code{Value: "121007", Scheme: "DCM", Meaning: "Device"}
	personObserverName  = study.Code{Value: "121008", Scheme: "DCM", Meaning: "Person Observer Name"}
	personOrganization  = study.Code{Value: "121009", Scheme: "DCM", Meaning: "Person Observer's Organization Name"}
	deviceObserverUID   = study.Code{Value: "121012", Scheme: "DCM", Meaning: "Device Observer UID"}
	deviceName          = study.Code{Value: "121013", Scheme: "DCM", Meaning: "Device Observer Name"}
	deviceManufacturer  = study.Code{Value: "121014", Scheme: "DCM", Meaning: "Device Observer Manufacturer"}
	deviceModel         = study.Code{Value: "121015", Scheme: "DCM", Meaning: "Device Observer Model Name"}
	procedureReported   = study.Code{Value: "121058", Scheme: "DCM", Meaning: "Procedure reported"}
	imagingProcedure    = study.Code{Value: "363679005", Scheme: "SCT", Meaning: "Imaging procedure"}
	imagingMeasurements = study.Code{Value: "126010", Scheme: "DCM", Meaning: "Imaging Measurements"}
	measurementGroup    = study.Code{Value: "125007", Scheme: "DCM", Meaning: "Measurement Group"}
	trackingIdentifier  = study.Code{Value: "112039", Scheme: "DCM", Meaning: "Tracking Identifier"}
	trackingUID         = study.Code{Value: "112040", Scheme: "DCM", Meaning: "Tracking Unique Identifier"}
	finding             = study.Code{Value: "121071", Scheme: "DCM", Meaning: "Finding"}
	referencedSegment   = study.Code{Value: "121191", Scheme: "DCM", Meaning: "Referenced Segment"}
	sourceSeries        = study.Code{Value: "121232", Scheme: "DCM", Meaning: "Source series for segmentation"}
	findingSite         = study.Code{Value: "363698007", Scheme: "SCT", Meaning: "Finding Site"}
	volume              = study.Code{Value: "118565006", Scheme: "SCT", Meaning: "Volume"}
	measurementMethod   = study.Code{Value: "370129005", Scheme: "SCT", Meaning: "Measurement Method"}
	sumOfVoxels         = study.Code{Value: "126030", Scheme: "DCM", Meaning: "Sum of segmented voxel volumes"}
	algorithmName       = study.Code{Value: "111001", Scheme: "DCM", Meaning: "Algorithm Name"}
	algorithmParameters = study.Code{Value: "111002", Scheme: "DCM", Meaning: "Algorithm Parameters"}
	algorithmVersion    = study.Code{Value: "111003", Scheme: "DCM", Meaning: "Algorithm Version"}
	comment             = study.Code{Value: "121106", Scheme: "DCM", Meaning: "Comment"}
	conclusion          = study.Code{Value: "121077", Scheme: "DCM", Meaning: "Conclusion"}
	processingEquipment = study.Code{Value: "109102", Scheme: "DCM", Meaning: "Processing Equipment"}

	// Why a NUM has no value (CID 42).
	notANumber   = study.Code{Value: "114000", Scheme: "DCM", Meaning: "Not a number"}
	divideByZero = study.Code{Value: "114003", Scheme: "DCM", Meaning: "Divide by zero"}
	valueUnknown = study.Code{Value: "114010", Scheme: "DCM", Meaning: "Value unknown"}

	unitML      = study.Code{Value: "mL", Scheme: "UCUM", Meaning: "milliliter"}
	unitRatio   = study.Code{Value: "{ratio}", Scheme: "UCUM", Meaning: "ratio"}
	unitSlices  = study.Code{Value: "{slices}", Scheme: "UCUM", Meaning: "slices"}
	unitPercent = study.Code{Value: "%", Scheme: "UCUM", Meaning: "Percent"}
)

// Private concepts. Receivers match on their values, so those never change;
// docs/reports.md lists them.
var (
	weightedSum       = study.Code{Value: "PROBVOL", Scheme: privateScheme, Meaning: "Probability-weighted sum of voxel volumes"}
	numeratorVolume   = study.Code{Value: "NUMERATOR", Scheme: privateScheme, Meaning: "Numerator volume"}
	denominatorVolume = study.Code{Value: "DENOMINATOR", Scheme: privateScheme, Meaning: "Denominator volume"}
	numeratorRegion   = study.Code{Value: "NUMREGION", Scheme: privateScheme, Meaning: "Numerator region"}
	denominatorRegion = study.Code{Value: "DENREGION", Scheme: privateScheme, Meaning: "Denominator region"}
	notMeasured       = study.Code{Value: "NOTMEASURED", Scheme: privateScheme, Meaning: "Not measured"}
	debiasedRatio     = study.Code{Value: "DEBIASED", Scheme: privateScheme, Meaning: "Debiased ratio"}
	lowerBound        = study.Code{Value: "CILOW", Scheme: privateScheme, Meaning: "Lower confidence bound"}
	upperBound        = study.Code{Value: "CIHIGH", Scheme: privateScheme, Meaning: "Upper confidence bound"}
	confidenceLevel   = study.Code{Value: "CILEVEL", Scheme: privateScheme, Meaning: "Confidence level"}
	riskBand          = study.Code{Value: "RISKBAND", Scheme: privateScheme, Meaning: "Risk band"}
	riskPromise       = study.Code{Value: "RISKPROMISE", Scheme: privateScheme, Meaning: "Limit on wrong decisions"}
	threshold         = study.Code{Value: "THRESHOLD", Scheme: privateScheme, Meaning: "Decision threshold"}
	thresholdDecision = study.Code{Value: "DECISION", Scheme: privateScheme, Meaning: "Threshold decision"}
	reviewReason      = study.Code{Value: "REASON", Scheme: privateScheme, Meaning: "Reason for review"}
	warning           = study.Code{Value: "WARNING", Scheme: privateScheme, Meaning: "Warning"}
	notice            = study.Code{Value: "NOTICE", Scheme: privateScheme, Meaning: "Notice"}
	expertDecision    = study.Code{Value: "EXPERT", Scheme: privateScheme, Meaning: "Expert decision"}
	expertRatio       = study.Code{Value: "EXPERTRATIO", Scheme: privateScheme, Meaning: "Ratio measured by the expert"}
	expertNumerator   = study.Code{Value: "EXPERTNUM", Scheme: privateScheme, Meaning: "Numerator volume measured by the expert"}
	expertDenominator = study.Code{Value: "EXPERTDEN", Scheme: privateScheme, Meaning: "Denominator volume measured by the expert"}
	expertMethod      = study.Code{Value: "EXPERTMETHOD", Scheme: privateScheme, Meaning: "How the expert measured"}
	expertSlices      = study.Code{Value: "EXPERTSLICES", Scheme: privateScheme, Meaning: "Slices corrected by the expert"}
	expertLower       = study.Code{Value: "EXPERTLOW", Scheme: privateScheme, Meaning: "Lower sampling bound of the expert's ratio"}
	expertUpper       = study.Code{Value: "EXPERTHIGH", Scheme: privateScheme, Meaning: "Upper sampling bound of the expert's ratio"}
	expertBlinding    = study.Code{Value: "EXPERTBLINDING", Scheme: privateScheme, Meaning: "Blinding of the expert's measurement"}
	expertImages      = study.Code{Value: "EXPERTIMAGES", Scheme: privateScheme, Meaning: "Source images"}
	segmentationModel = study.Code{Value: "MODEL", Scheme: privateScheme, Meaning: "Segmentation model"}
	retractionReason  = study.Code{Value: "RETRACTION", Scheme: privateScheme, Meaning: "Reason for retraction"}

	below     = study.Code{Value: "BELOW", Scheme: privateScheme, Meaning: "Below threshold"}
	above     = study.Code{Value: "ABOVE", Scheme: privateScheme, Meaning: "Above threshold"}
	between   = study.Code{Value: "BETWEEN", Scheme: privateScheme, Meaning: "Between thresholds"}
	review    = study.Code{Value: "REVIEW", Scheme: privateScheme, Meaning: "Expert review required"}
	unusable  = study.Code{Value: "UNUSABLE", Scheme: privateScheme, Meaning: "Segmentation unusable"}
	retracted = study.Code{Value: "RETRACTED", Scheme: privateScheme, Meaning: "Earlier report retracted"}

	typed     = study.Code{Value: "TYPED", Scheme: privateScheme, Meaning: "Figures typed by the expert"}
	corrected = study.Code{Value: "CORRECTEDSEG", Scheme: privateScheme, Meaning: "Sum of a corrected segmentation"}
	sampled   = study.Code{Value: "SAMPLEDSLICES", Scheme: privateScheme, Meaning: "Estimate from corrected sampled slices"}
	blind     = study.Code{Value: "BLIND", Scheme: privateScheme, Meaning: "Blind to the model's result"}
	notBlind  = study.Code{Value: "NOTBLIND", Scheme: privateScheme, Meaning: "Not blind to the model's result"}
	notShown  = study.Code{Value: "NOTSHOWN", Scheme: privateScheme, Meaning: "Not shown to the expert"}
)

func decisionCode(d decision.Decision) study.Code {
	return map[decision.Decision]study.Code{
		decision.Below: below, decision.Above: above, decision.Between: between, decision.Review: review,
	}[d]
}

func verdictCode(v decision.Verdict) study.Code {
	return map[decision.Verdict]study.Code{
		decision.VerdictBelow: below, decision.VerdictAbove: above, decision.VerdictBetween: between, decision.VerdictUnusable: unusable,
	}[v]
}

func methodCode(m report.Method) study.Code {
	return map[report.Method]study.Code{report.Typed: typed, report.CorrectedSegmentation: corrected, report.SampledSlices: sampled}[m]
}

func reasonCode(reason decision.Reason) study.Code { return private(reason.Code(), reason.Explain()) }
