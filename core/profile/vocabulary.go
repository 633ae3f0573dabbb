package profile

import (
	"slices"
	"strings"
	"unicode"
)

// These words classify a segment that a profile does not list: as another
// organ, as normal anatomy, or as a lesion. They are English, as code meanings
// are. A segment that matches none of them sends its case to review.

// A vocabulary is a list of words. One that ends in * stands for any word that starts so.
type vocabulary string

// organs has a vocabulary for each organ. Each starts with the organ's own
// name.
var organs = []vocabulary{
	"brain brain* cerebr* cerebell* intracranial frontal parietal temporal occipital thalam* pons",
	"kidney kidneys renal", "liver hepat*", "spleen splenic", "pancreas pancrea*", "adrenal adrenal* suprarenal",
	"gallbladder gall biliary bile", "stomach gastric", "esophagus esophag* oesophag*", "lung lungs pulmonary pleura* bronch*",
	"bowel intestin* duoden* colon colonic rectum rectal jejun* ileum sigmoid", "bladder", "prostate prostat*",
	"uterus uterine endometri*", "ovary ovar*", "breast breasts", "thyroid", "heart cardiac myocard* pericard*",
	"eye eyes eyeball* orbit* lens", "parotid parotid* submandibular",
	"bone bones osseous skull vertebra* rib ribs spine sacrum femur* hip humerus scapula* clavic* sternum mandible",
}

const (
	// anatomy is normal anatomy other than the organs above.
	anatomy vocabulary = "aorta aortic arter* vein* vena venous vessel* vascular ivc postcava ureter* pelvis hilum sinus trachea " +
		"muscle* gluteus iliopsoas psoas autochthon fat adipose skin body external spinal cord canal nerve* chiasm* " +
		"ventricle* atrium atrial csf matter cartilage* trunk torso face air couch table"
	// surroundings are regions that hold several organs, so they contradict none
	// of them.
	surroundings vocabulary = "abdom* retroperiton* trunk body head chest thora* pelvis pelvic nervous urinary genitourinary"
	// notTumours are findings that must not be mistaken for each other, or for a
	// tumour.
	notTumours vocabulary = "cyst cysts necrosis edema oedema abscess* hematoma* haematoma* hemorrhag* haemorrhag* bleed* " +
		"stone* calcul* calcification* infarct* cavity resection thromb* scar* effusion"
	lesions = notTumours + " lesion* tumor* tumour* neoplas* mass masses cancer* carcinoma* malignan* metasta* mets nodul* " +
		"cystic necrotic enhanc* nonenhanc* hyperintens* abnormal* glioma* glioblastoma* meningioma* sarcoma* lymphoma* " +
		"adenoma* angiomyolipoma* oncocytoma* rcc gtv* ctv* ptv*"
	// placeholders are the words of a generated name, such as "label 2".
	placeholders vocabulary = "l c label class channel segment region structure foreground"
	sides        vocabulary = "left right"
)

func (v vocabulary) has(word string) bool {
	for known := range strings.FieldsSeq(string(v)) {
		if start, open := strings.CutSuffix(known, "*"); word == known || open && strings.HasPrefix(word, start) {
			return true
		}
	}
	return false
}

// in reports whether a text has any of the words.
func (v vocabulary) in(text string) bool { return slices.ContainsFunc(terms(text), v.has) }

// terms splits a text into lower-case words, without digits. "KidneyLeft" gives
// two words.
func terms(text string) []string {
	var parted strings.Builder
	previous := ' '
	for _, r := range text {
		if unicode.IsUpper(r) && unicode.IsLower(previous) {
			parted.WriteByte(' ')
		}
		parted.WriteRune(unicode.ToLower(r))
		previous = r
	}
	return strings.FieldsFunc(parted.String(), func(r rune) bool { return !unicode.IsLetter(r) })
}

// isPlaceholder reports whether a name has no meaning, such as "L2" or
// "class_1".
func isPlaceholder(name string) bool {
	return !slices.ContainsFunc(terms(name), func(word string) bool { return !placeholders.has(word) })
}

// namesOrgans reports whether a text names an organ that the profile is about, and whether it names another.
func (p Profile) namesOrgans(text string) (ours, other bool) {
	var own []string
	for _, organ := range organs {
		if !organ.in(text) {
			continue
		}
		if own == nil {
			own = p.ownNames()
		}
		if slices.ContainsFunc(own, organ.in) {
			ours = true
		} else {
			other = true
		}
	}
	return ours, other
}

// ownNames are the texts by which the profile says which organs it is about.
func (p Profile) ownNames() []string {
	names := []string{p.Site.Meaning}
	for _, s := range p.Segments {
		names = append(append(names, s.Name), s.Labels...)
	}
	return names
}

// knowsItsOrgan reports whether the profile names an organ, so that other
// organs can be told from it.
func (p Profile) knowsItsOrgan() bool {
	return slices.ContainsFunc(organs, func(organ vocabulary) bool { return slices.ContainsFunc(p.ownNames(), organ.in) })
}
