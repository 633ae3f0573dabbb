package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"carepacs/core/calibration"
	"carepacs/core/cohort"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/ledger"
	"carepacs/internal/rig/service"
	"carepacs/storage/postgres"
)

// lookAtPage checks a page for accessibility, and that it fits a tablet. With
// -v -artifacts, the test keeps its pictures.
func lookAtPage(t *testing.T, b *browser.Browser, name string) {
	t.Helper()
	b.Accessible(name)
	for _, width := range []int64{820, 1440} {
		b.Resize(width, 900)
		if browser.Eval[bool](b, `document.documentElement.scrollWidth > innerWidth`) {
			t.Errorf("%s is wider than %d pixels", name, width)
		}
		if testing.Verbose() {
			b.Screenshot(filepath.Join(t.ArtifactDir(), fmt.Sprintf("%s-%d.png", name, width)))
		}
	}
}

func TestAnAdminAuditsAndOverseesInABrowser(t *testing.T) {
	t.Parallel()
	node := service.New(t)
	password := strings.TrimSpace(node.Run("user", "add", "admin", "--role", "admin", "--full-name", "Synthetic^Admin", "--generate"))
	node.Start()
	b := browser.Start(t)
	visit := func(path, name, text string) {
		t.Helper()
		b.Open(node.URL + path)
		b.AwaitText("main", text)
		lookAtPage(t, b, name)
	}
	b.Open(node.URL + "/audit")
	b.Type("[name=name]", "admin")
	b.Type("[name=password]", password)
	b.Press(browser.Enter)
	b.AwaitText("main", "No results yet")
	lookAtPage(t, b, "results-empty")
	visit("/quality", "quality-none", "No models yet")
	visit("/audit/what-if", "what-if-empty", "Try other settings")

	store, err := postgres.Open(t.Context(), node.Database().Config())
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	l := ledger.New(t, store)
	l.Start = time.Now().AddDate(0, 0, -75)
	brain := l.Model("brain", "ntr-brats", 40)
	l.Fill(160, brain, brain, brain, l.Model("kidney", "tkr-kits", 30, 0.15, 0.45), l.Model("new", "ctr-brats", 0))
	for range 40 {
		c := l.Case(brain)
		c.Identity.PatientName = "<script>alert(1)</script>"
		l.Measure(&c, brain, cohort.Volumes{NumeratorML: 0.2, DenominatorML: 19}, false)
	}

	visit("/audit?limit=8", "results", "<script>alert(1)</script>")
	b.Click("[name=disagreed]")
	b.Click("main button.primary")
	b.Await(`location.search.includes("disagreed=true")`)
	if shown, want := len(b.Texts(".results tbody tr")), len(node.Results("--disagreed")); shown != want || want == 0 {
		t.Errorf("the page shows %d disagreements, and the command %d", shown, want)
	}
	lookAtPage(t, b, "results-disagreed")
	exported := browser.Eval[string](b, `(form => fetch(form.action, {method: "POST", body: new URLSearchParams(new FormData(form))}))
		(document.querySelector("[action='/audit/export']")).then(reply => reply.text())`)
	if exported != node.Run("audit", "--disagreed", "--csv") {
		t.Errorf("the page's export is not the command's: %.300s", exported)
	}
	visit("/audit?contains=25", "results-mistake", "write 25% as 0.25")
	visit("/audit/what-if?confidence=0.8&model=brain", "what-if", "Above to review")
	visit("/audit/log?action=retraction", "log", "retraction")
	visit("/quality?model=new&to=2020-01-01", "quality-empty", "No case in this period")
	visit("/quality?model=kidney", "quality-kidney", "No alarm")

	visit("/quality", "quality", "Drift alarm.")
	if plots := browser.Eval[int](b, `document.querySelectorAll("svg.plot").length`); plots != 6 {
		t.Errorf("the quality page has %d plots", plots)
	}
	b.Click("[action='/quality/acknowledge'] button")
	b.AwaitText("main", "No alarm")

	mendInTheBrowser(t, b, node)
	b.Open(node.URL + "/audit/verify")
	b.Click("main button.primary")
	b.AwaitText("main", "Keep it where")
	lookAtPage(t, b, "verify")

	file := filepath.Join(node.Dir, "new.json")
	node.Run("calibrate", "--profile", "ntr-brats", "--spot-checks", "brain", "-o", file)
	content, _ := os.ReadFile(file) // Parse refuses an empty one
	made, err := calibration.Parse(content)
	if err != nil || len(made.Cases) < 15 || len(made.LeftOut) == 0 || strings.Contains(string(content), "SYN") {
		t.Fatalf("the calibration from spot checks: %v\n%s", err, content)
	}
	drawn := node.Results("--spot-check", "--model", "brain")
	for _, c := range made.Cases {
		if !slices.ContainsFunc(drawn, func(r service.Row) bool { return c.Name == fmt.Sprint("case-", r.CaseID) }) {
			t.Errorf("%s was no spot check", c.Name)
		}
	}
}

func mendInTheBrowser(t *testing.T, b *browser.Browser, node *service.Service) {
	form := func(action string) string {
		selector := fmt.Sprintf("[action='/cases/2/%s']", action)
		browser.Eval[bool](b, fmt.Sprintf(`document.querySelector(%q).closest("details").open = true`, selector))
		return selector
	}
	b.Open(node.URL + "/cases/2")
	b.Type(form("correct")+" [name=new_name]", "Corrected^Name")
	b.Click(form("correct") + " button")
	b.AwaitText("main", "Corrected, Name")
	b.Type(form("retract")+" [name=reason]", "the wrong <b>series</b>")
	b.Click(form("retract") + " button")
	b.AwaitText("main", "Retracted: the wrong <b>series</b>")
	browser.Eval[bool](b, `document.querySelectorAll("details").forEach(d => d.open = true) ?? true`)
	lookAtPage(t, b, "case")

	browser.Eval[string](b, fmt.Sprintf(`document.querySelector(%q).value = "patient"`, form("erase")+" select"))
	b.Click(form("erase") + " button")
	b.AwaitText("main", "Erase for good?")
	lookAtPage(t, b, "erase")
	if len(node.Results("--patient", "SYN0002")) == 0 {
		t.Error("the patient was erased before that was confirmed")
	}
	b.Click("main button.danger")
	b.AwaitText("main", "Erased.")
	if left := node.Results("--patient", "SYN0002"); len(left) > 0 {
		t.Errorf("%d of the patient's results still name them", len(left))
	}
}
