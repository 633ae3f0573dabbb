package dicom

import (
	"slices"
	"testing"
)

type characterSet struct{ charset, stored, want string }

// characterSets has each set of PS3.3 §C.12.1.1.2. The bytes came from Python's codecs.
func characterSets() []characterSet {
	return []characterSet{
		{`ISO_IR 100`, "J\xE9r\xF4me", `Jérôme`},
		{`ISO 2022 IR 100\ISO 2022 IR 100`, "\x1B-AJ\xE9r\xF4me^\xE9", `Jérôme^é`},
		{`ISO_IR 101`, "\xA3uk\xE1\xB9", `Łukáš`},
		{`ISO 2022 IR 100\ISO 2022 IR 101`, "\x1B-B\xA3uk\xE1\xB9^\xE9", `Łukáš^é`},
		{`ISO_IR 109`, "\xA1a\xF5ar", `Ħaġar`},
		{`ISO 2022 IR 100\ISO 2022 IR 109`, "\x1B-C\xA1a\xF5ar^\xE9", `Ħaġar^é`},
		{`ISO_IR 110`, "\xD3\xBAni\xF1\xB9", `Ķēniņš`},
		{`ISO 2022 IR 100\ISO 2022 IR 110`, "\x1B-D\xD3\xBAni\xF1\xB9^\xE9", `Ķēniņš^é`},
		{`ISO_IR 144`, "\xB8\xD2\xD0\xDD", `Иван`},
		{`ISO 2022 IR 100\ISO 2022 IR 144`, "\x1B-L\xB8\xD2\xD0\xDD^\xE9", `Иван^é`},
		{`ISO_IR 127`, "\xE6\xD2\xC7\xD1", `نزار`},
		{`ISO 2022 IR 100\ISO 2022 IR 127`, "\x1B-G\xE6\xD2\xC7\xD1^\xE9", `نزار^é`},
		{`ISO_IR 126`, "\xCD\xDF\xEA\xEF\xF2", `Νίκος`},
		{`ISO 2022 IR 100\ISO 2022 IR 126`, "\x1B-F\xCD\xDF\xEA\xEF\xF2^\xE9", `Νίκος^é`},
		{`ISO_IR 138`, "\xF9\xF8\xE5\xEF", `שרון`},
		{`ISO 2022 IR 100\ISO 2022 IR 138`, "\x1B-H\xF9\xF8\xE5\xEF^\xE9", `שרון^é`},
		{`ISO_IR 148`, "\xC7a\xF0r\xFD", `Çağrı`},
		{`ISO 2022 IR 100\ISO 2022 IR 148`, "\x1B-M\xC7a\xF0r\xFD^\xE9", `Çağrı^é`},
		{`ISO_IR 203`, "\xBCuf", `Œuf`},
		{`ISO 2022 IR 100\ISO 2022 IR 203`, "\x1B-b\xBCuf^\xE9", `Œuf^é`},
		{`ISO_IR 166`, "\xCA\xC1\xAA\xD2\xC2", `สมชาย`},
		{`ISO 2022 IR 100\ISO 2022 IR 166`, "\x1B-T\xCA\xC1\xAA\xD2\xC2^\xE9", `สมชาย^é`},
		{`ISO_IR 13`, "\xD4\xCF\xC0\xDE", `ﾔﾏﾀﾞ`},
		{`ISO 2022 IR 100\ISO 2022 IR 13`, "\x1B)I\xD4\xCF\xC0\xDE^\xE9", `ﾔﾏﾀﾞ^é`},
		{`\ISO 2022 IR 87`, "Yamada^Tarou=\x1B$B;3ED\x1B(B^\x1B$BB@O:\x1B(B=\x1B$B$d$^$@\x1B(B^\x1B$B$?$m$&\x1B(B", `Yamada^Tarou=山田^太郎=やまだ^たろう`},
		{`ISO 2022 IR 13\ISO 2022 IR 87`, "\xD4\xCF\xC0\xDE^\xC0\xDB\xB3=\x1B$B;3ED\x1B(J^\x1B$BB@O:\x1B(J", `ﾔﾏﾀﾞ^ﾀﾛｳ=山田^太郎`},
		{`\ISO 2022 IR 87\ISO 2022 IR 159`, "\x1B$B?9\x1B(B^\x1B$(Dl?\x1B$B30\x1B(B", `森^鷗外`},
		{`\ISO 2022 IR 149`, "Hong=\x1B$)C\xC8\xAB^\x1B$)C\xB1\xE6\xB5\xBF", `Hong=홍^길동`},
		{`\ISO 2022 IR 149`, "\xC8\xAB^\xB1\xE6\xB5\xBF", `홍^길동`},
		{`\ISO 2022 IR 58`, "Zhang=\x1B$)A\xD5\xC5", `Zhang=张`},
		{`GB18030`, "\xCD\xF5^\x952\x826", `王^𠀀`},
		{`GBK`, "\x81\x5C^\x81^", `乗^乛`},
		{`ISO_IR 192`, "\xE5\xB1\xB1\xE7\x94\xB0", `山田`},
		{`ISO IR 144`, "\xB8\xD2\xD0\xDD", `Иван`},
		{``, "J\xC3\xB6rg", `Jörg`},
		{``, "J\xF6rg", `Jörg`},
	}
}

func TestCharacterSets(t *testing.T) {
	for _, c := range characterSets() {
		name := sized(PatientName, []byte(c.stored))
		d := must(Decode(slices.Concat(sized(SpecificCharacterSet, []byte(c.charset)), sized(ReferencedSeriesSequence, sized(itemStart, name)), name), ImplicitLittleEndian))
		if got := d.Item(ReferencedSeriesSequence).Strings(PatientName); !slices.Equal(got, []string{c.want}) {
			t.Errorf("%s, within a sequence: got %q, want %q", c.charset, got, c.want)
		}
		copied := must(Decode(must(Encode(New().SetIdentity(Describe(d).Identity), ExplicitLittleEndian)), ExplicitLittleEndian))
		if got := copied.String(PatientName); got != c.want || copied.String(SpecificCharacterSet) != "ISO_IR 192" {
			t.Errorf("%s, copied: got %q, want %q", c.charset, got, c.want)
		}
	}
}
