package configs

import (
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

const (
	siteFile = "/etc/site/carepacs.yaml"
	siteYAML = `dicom: {ae_title: NO, listen: "127.0.0.1:104"}
peers:
  - {name: pacs, ae_title: ORTHANC, address: "127.0.0.1:4242", reports: true}
blobs:
  retention: 30d
models:
  - name: kidney
    match: {algorithm_name: BAMF, algorithm_version: 1.10}
    profile: tkr-kits
    calibration: kidney.json
    thresholds: [0.2, 0.5]
    confidence: 0.9
  - name: brain
    match: {algorithm_name: "007"}
    profile: ../mine.yaml
    calibration: /srv/brain.json
    confidence: 0.9
`
)

func holding(text string) ReadText {
	return func(string) ([]byte, error) { return []byte(text), nil }
}

func mustLoad(t *testing.T, text string, environ ...string) Config {
	t.Helper()
	c, err := Load(siteFile, environ, holding(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestLoadReadsValuesAsTheirKeysMeanThem(t *testing.T) {
	c := mustLoad(t, siteYAML)
	want := []Model{
		{Name: "kidney", Match: Match{AlgorithmName: "BAMF", AlgorithmVersion: "1.10"}, Profile: "tkr-kits",
			Calibration: "/etc/site/kidney.json", Thresholds: []float64{0.2, 0.5}, Confidence: 0.9},
		{Name: "brain", Match: Match{AlgorithmName: "007"}, Profile: "/etc/mine.yaml", Calibration: "/srv/brain.json", Confidence: 0.9},
	}
	if diff := cmp.Diff(want, c.Models); diff != "" {
		t.Error(diff)
	}
	if c.DICOM.AETitle != "NO" || c.Blobs.Retention != 720*time.Hour || !c.Peers[0].Reports || c.HTTP.Listen != "127.0.0.1:8080" {
		t.Errorf("got %+v", c)
	}
}

func TestNoFileAndAnEmptyFileGiveTheDefaults(t *testing.T) {
	none, err := Load("", []string{"HOME=/", "CAREPACSX=1"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, got := range []Config{none, mustLoad(t, ""), mustLoad(t, "# nothing\n---\nhttp:\n")} {
		if diff := cmp.Diff(Default(), got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestTypingHabitsChangeNothing(t *testing.T) {
	want := mustLoad(t, siteYAML)
	for _, swaps := range [][]string{
		{"confidence: 0.9", "Confidence : 0,9  "},
		{"confidence: 0.9", "confidence: 90%"},
		{"confidence: 0.9", "confidence:\u00a0'0.9'"},
		{"[0.2, 0.5]", "[0.2,0.5]"},
		{"[0.2, 0.5]", `["0,2","0,5"]`},
		{"[0.2, 0.5]", "\n      - 0,2\n      - 0,5"},
		{"ae_title", "AE-Title", "true", "Yes", "30d", "29d 24h"},
		{"dicom:", "%YAML 1.2\n---\n\t# note\ndicom:"},
		{"- name: kidney", "- &first\n    name: kidney", "/srv/brain.json\n    confidence: 0.9", "/srv/brain.json\n    thresholds:\n    <<: *first"},
	} {
		text := strings.NewReplacer(swaps...).Replace(siteYAML)
		got, err := Load(siteFile, nil, holding(text))
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%q: %v\n%.600s", swaps, err, diff)
		}
	}
}

func TestFaultsAreGivenWithLineAndColumn(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"listen:", "lisetn:", `line 1, column 23: unknown key "dicom.lisetn": did you mean listen?`},
		{"calibration: k", "calibrtion: k", `line 10, column 5: unknown key "models[0].calibrtion": did you mean calibration?`},
		{"  retention", "retention", "line 5, column 1: unknown key retention: indent it"},
		{"  retention", "\tretention", "line 5, column 1: YAML cannot be indented with tabs"},
		{"retention: 30d", "retention:30d", "line 5, column 3: blobs takes keys and values"},
		{"30d", "30", `line 5, column 14: blobs.retention: "30" is not a duration`},
		{"30d", "999999d", "is not a duration"},
		{"30d", "30d\n  Retention: 1d", "line 6, column 3: blobs.retention is already set on line 5"},
		{"[0.2, 0.5]", "[0,25]", "line 11, column 18: models[0].thresholds: the comma could be a decimal mark"},
		{"[0.2, 0.5]", "[0,1]", "the comma could be a decimal mark"},
		{"[0.2, 0.5]", "[0,2; 0,5]", "the comma could be a decimal mark"},
		{"[0.2, 0.5]", "[0.2, 0.5", "line 1"},
		{"[0.2, 0.5]", "[.nan]", "is not a number"},
		{"blobs:", "oversight: {spot_check_share: 0,1}\nblobs:", "line 4, column 33: this is not a key"},
		{"blobs:", "oversight:\n  drift_alarm_level: 1,000\nblobs:", `"1,000" could be 1 or 1000`},
		{"confidence: 0.9", "risk: 0", "must be over 0"},
		{"confidence: 0.9", "risk: 2", "such as 0.02 for 2%"},
		{"confidence: 0.9", "assurance: 0.9", "needs a risk"},
		{"blobs:", "service: {workers: 1.000}\nblobs:", "is not a whole number"},
		{"blobs:", "service: {workers: 0}\nblobs:", "line 4, column 20: service.workers must be"},
		{"true", "maybe", `line 3, column 73: peers[0].reports: "maybe" is neither true nor false`},
		{"name: brain", "name: “brain”", "line 13, column 11: curly quotes"},
		{"name: brain", "name: [brain]", "line 13, column 11: models[1].name takes one value"},
		{`    match: {algorithm_name: "007"}` + "\n", "", "line 13, column 5: models[1].match is empty"},
		{"blobs:", "---\nblobs:", "a second document"},
		{"30d", "&a [*a]", "alias that repeats itself"},
		{"30d", strings.Repeat("[", 100_000), "nested more than 32 deep"},
		{"30d", "\n    " + strings.Repeat("- ", 10_000), "nested more than 32 deep"},
	} {
		_, err := Load(siteFile, nil, holding(strings.Replace(siteYAML, c.from, c.to, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), siteFile+": line") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q gave %v, want %q", c.to, err, c.want)
		}
	}
}

func TestErrorsDoNotShowSecrets(t *testing.T) {
	for _, text := range []string{
		"database:\n  url: \"postgres://u:SECRET@db\n", "database:\n  url: &SECRET", "database:\n  url:SECRET", "database:\n  url: *SECRET",
		"database:\n  url: !SECRET", "database:\n  url: @SECRET", "database:\n  url: SECRET: x", "database: {url: a,SECRET}", "database:\n  url: |SECRET",
	} {
		if _, err := Load(siteFile, nil, holding(text)); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestEnvironmentOverridesAndExtendsTheFile(t *testing.T) {
	c := mustLoad(t, siteYAML,
		"CAREPACS_DATABASE_URL=postgres://u:a=b #c@db/x", "CAREPACS_BLOBS_RETENTION=", "CAREPACS_PEERS_0_REPORTS=false",
		"CAREPACS_MODELS_0_THRESHOLDS_2=0,7", "CAREPACS_MODELS_0_THRESHOLDS=0.1,0.3",
		"CAREPACS_MODELS_2_CALIBRATION=here.json", "CAREPACS_MODELS_2={name: third, match: {sender: pacs}, profile: ntr-msd}")
	here, _ := os.Getwd()
	if c.Database.URL != "postgres://u:a=b #c@db/x" || c.Blobs.Retention != 0 || c.Peers[0].Reports || c.Peers[0].Name != "pacs" ||
		!cmp.Equal(c.Models[0].Thresholds, []float64{0.1, 0.3, 0.7}) ||
		c.Models[2].Name != "third" || c.Models[2].Calibration != Path(filepath.Join(here, "here.json")) {
		t.Errorf("got %+v", c)
	}
	for variable, want := range map[string]string{
		"CAREPACS_DICOM_AETITLE=X":            "CAREPACS_DICOM_AETITLE: this variable names no key of the configuration: did you mean CAREPACS_DICOM_AE_TITLE?",
		"CAREPACS_PEERS_3_ADDRXSS=X":          "did you mean CAREPACS_PEERS_3_ADDRESS?",
		"CAREPACS_ZZZ=1":                      "unset it",
		"CAREPACS_PEERS_2_NAME=x":             "CAREPACS_PEERS_2_NAME: peers[1] is not set",
		"CAREPACS_SERVICE_WORKERS=0":          "CAREPACS_SERVICE_WORKERS: service.workers must be",
		"CAREPACS_MODELS_0_THRESHOLDS=0,25":   "the comma could be a decimal mark",
		"CAREPACS_MODELS_0_CONFIDENCE=eighty": "is not a number",
	} {
		if _, err := Load(siteFile, []string{variable}, holding(siteYAML)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", variable, err, want)
		}
	}
}

// Two keys such as a.b_c and a_b.c would share a variable, and one could never be set.
func TestEveryKeyHasAVariableOfItsOwn(t *testing.T) {
	for _, key := range keysOf(reflect.TypeFor[Config](), "") {
		var c Config
		d := decoder{places: map[string]place{}}
		variable := variableFor(key, "0")
		if err := d.applyEnvironment(reflect.ValueOf(&c).Elem(), []string{variable + "="}); err != nil {
			t.Errorf("%s: %v", key, err)
		}
		if at := d.places[strings.ReplaceAll(key, "[]", "[0]")]; at.source != variable {
			t.Errorf("%s did not set %s", variable, key)
		}
	}
}

func TestBuiltInProfiles(t *testing.T) {
	type layout map[string][]int // a segment's channel, then its label values
	brats := layout{"necrosis": {1, 1}, "oedema": {2, 2}, "enhancing": {3, 3, 4}}
	want := map[string]layout{
		"ctr-brats": brats, "ntr-brats": brats,
		"ntr-msd":     {"oedema": {1, 1}, "necrosis": {2, 2}, "enhancing": {3, 3}},
		"ntr-regions": {"whole": {0, 1, 2, 3, 4}, "core": {1, 1, 3, 4}, "enhancing": {2, 3, 4}},
		"ntr-brats24": {"necrosis": {1, 1}, "oedema": {2, 2}, "enhancing": {3, 3}, "cavity": {4, 4}},
		"tkr-regions": {"kidney": {0, 1, 2, 3}, "masses": {1, 2, 3}, "tumour": {2, 2}},
		"tkr-kits":    {"kidney": {1, 1}, "tumour": {2, 2}, "cyst": {3, 3}},
	}
	got := map[string]layout{}
	for _, name := range ProfileNames() {
		p, err := LoadProfile(name, nil)
		if err != nil {
			t.Fatal(err)
		}
		if p.Name != name || !cmp.Equal(p.Thresholds, []float64{0.25}) || !p.IllustrativeThresholds || p.Confidence != 0.68 {
			t.Errorf("%s: %+v", name, p)
		}
		got[name] = layout{}
		for _, s := range p.Segments {
			got[name][s.Name] = append([]int{*s.Channel}, s.Values...)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

const ownProfile = `biomarker: LLR
segments:
  - {name: liver, values: [1,3]}
  - {name: lesion, values: 2}
numerator: {add: lesion}
denominator: {add: [liver, lesion]}
thresholds: 0,3
`

func TestOwnProfile(t *testing.T) {
	p, err := LoadProfile("site/liver.yaml", holding(ownProfile))
	if err != nil || p.Name != "liver" || p.Method != "care-vbias" || p.Confidence != 0.68 || p.Thresholds[0] != 0.3 ||
		!cmp.Equal(p.Segments[0].Values, []int{1, 3}) || p.Numerator.Title != "lesion" || p.Denominator.Title != "liver + lesion" {
		t.Errorf("got %+v, %v", p, err)
	}
	_, err = LoadProfile("liver.yaml", holding(strings.Replace(ownProfile, "values: 2", "values: 3", 1)))
	if err == nil || !strings.HasPrefix(err.Error(), "liver.yaml: line 4, column 28: segments[1].values: 3 also belongs") {
		t.Errorf("a shared label value gave %v", err)
	}
	_, err = LoadProfile("liver.yaml", holding("version: 2\nkey_of_the_future: 1\n"+ownProfile))
	if err == nil || !strings.Contains(err.Error(), "upgrade carepacs") {
		t.Errorf("a newer profile gave %v", err)
	}
	_, err = LoadProfile("ntr-brat", func(string) ([]byte, error) { return nil, fs.ErrNotExist })
	if err == nil || !strings.Contains(err.Error(), "did you mean ntr-brats?") {
		t.Errorf("a misspelt name gave %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(siteYAML, "CAREPACS_MODELS_0_THRESHOLDS=0.1,0.3")
	f.Add(ownProfile, "CAREPACS_PEERS=[{name: a}]")
	f.Add("a: &a {b: !!str 1}\nc: {<<: [*a]}\n? d\n: |\n  e\n", "CAREPACS_BLOBS_RETENTION=1d2h")
	f.Fuzz(func(t *testing.T, text, variable string) {
		if _, err := Load(siteFile, []string{variable}, holding(text)); err != nil && !strings.HasPrefix(err.Error(), siteFile) && !strings.HasPrefix(err.Error(), envPrefix) {
			t.Errorf("the error names no source: %v", err)
		}
		if p, err := LoadProfile(siteFile, holding(text)); err == nil && p.Validate() != nil {
			t.Errorf("let through %+v", p)
		}
	})
}

// The variables are those of https://kubernetes.io/docs/concepts/services-networking/service/#environment-variables.
func TestVariablesOfAKubernetesServiceAreIgnored(t *testing.T) {
	var environ []string
	for _, service := range []string{"CAREPACS", "CAREPACS_DICOM", "CAREPACS_DATABASE"} {
		for _, variable := range []string{
			"_SERVICE_HOST=10.0.0.11", "_SERVICE_PORT=8080", "_SERVICE_PORT_DICOM_TLS=2762", "_PORT=tcp://10.0.0.11:8080",
			"_PORT_8080_TCP=tcp://10.0.0.11:8080", "_PORT_8080_TCP_PROTO=tcp", "_PORT_8080_TCP_PORT=8080", "_PORT_8080_TCP_ADDR=10.0.0.11",
		} {
			environ = append(environ, service+variable)
		}
	}
	if diff := cmp.Diff(mustLoad(t, siteYAML), mustLoad(t, siteYAML, environ...)); diff != "" {
		t.Error(diff)
	}
	for _, mistake := range []string{"CAREPACS_PORT=8080", "CAREPACS_DICOM_PORT=104", "CAREPACS_SERVICE_WORKER=2"} {
		if _, err := Load(siteFile, append(environ, mistake), holding(siteYAML)); err == nil {
			t.Errorf("%s was ignored", mistake)
		}
	}
}

func TestOAuthAndBucketKeysAreChecked(t *testing.T) {
	const peer = `peers: [{name: a, dicomweb: "https://a.example.org", `
	for text, want := range map[string]string{
		peer + `oauth: {token_url: "http://login.example.org", client_id: c, client_secret: s}}]`:            "must use https",
		peer + `oauth: {client_id: c, client_secret: s}}]`:                                                   "oauth.token_url",
		peer + `oauth: {token_url: "https://login.example.org", client_id: c}}]`:                             "oauth.client_secret",
		peer + `token: t, oauth: {token_url: "https://login.example.org", client_id: c, client_secret: s}}]`: "no password or token",
		`blobs: {s3: {url: "https://s3.example.org", bucket: b, access_key: a, credentials_file: f}}`:        "one or the other",
	} {
		if _, err := Load(siteFile, nil, holding(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}
