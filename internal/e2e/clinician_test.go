package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"carepacs/internal/phantom"
	"carepacs/internal/rig/browser"
	"carepacs/internal/rig/service"
	"carepacs/internal/rig/validators"
)

// onLaptop checks the page that is open in a laptop's window, in which some elements must be in view.
func (w *workstation) onLaptop(page string, selectors ...string) {
	w.t.Helper()
	w.Resize(1366, 657)
	for _, selector := range selectors {
		if !browser.Eval[bool](w.Browser, `new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done))).then(() =>
			document.querySelector("`+selector+`").getBoundingClientRect().bottom + scrollY <= innerHeight && document.documentElement.scrollWidth <= innerWidth)`) {
			w.t.Errorf("%s: %s is off the screen at 1366 × 657", page, selector)
		}
	}
	if *screenshots != "" {
		w.ScreenshotWindow(filepath.Join(*screenshots, page+"-1366.png"))
	}
	w.Accessible(page)
}

func TestAReviewersDay(t *testing.T) {
	w := newWorkstation(t)
	w.servePhantoms("address: "+w.pacs.Address, "oversight: {spot_check_share: 0}\nauth: {idle_timeout: 110s}")
	var first *phantom.Phantom
	for i, date := range []string{"20260101", "20260401", "20260701"} {
		p := phantom.New(phantom.Options{Seed: uint64(i + 1), Ratio: 0.25, RadiusMM: float64(27 - 3*i), Exact: true})
		p.Identity.PatientName, p.Identity.PatientID, p.Identity.PatientBirthDate, p.Identity.StudyDate = "O'Brien^Synthetic", "P1", "19700101", date
		if i == 0 {
			first = p
			w.archive(p)
		}
		w.pacs.Add(w.encode(p.Prediction()))
		w.pacs.Await(i+1, map[string]string{"Modality": "SR"})
	}
	w.node.Run("user", "add", "second", "--role", "reviewer", "--full-name", "Second^Reviewer", "--generate")
	password := strings.TrimSpace(w.node.Run("user", "add", "tester", "--role", "reviewer", "--full-name", "Test^Reviewer", "--generate"))
	signIn := func() {
		w.AwaitText("main", "Sign in")
		w.Type("[name=name]", "tester")
		w.Type("[name=password]", password+browser.Enter)
		w.Await(`document.querySelector(".account")`)
	}
	value := func(selector string) string {
		return browser.Eval[string](w.Browser, `document.querySelector("`+selector+`")?.value ?? ""`)
	}
	w.Open(w.node.URL + "/?q=obrien")
	signIn()
	w.onLaptop("day-worklist", "#case-3")
	w.Click("#case-1")
	w.awaitSlice(first.Images()[0].SeriesUID)
	w.onLaptop("day-case", "#sign", "#margin")

	// After a click on a verdict, the arrow keys leave it alone.
	w.Click(".verdicts .below")
	w.Press(browser.Right + browser.Right)
	if chosen := value("[name=verdict]:checked"); chosen != "below" {
		t.Errorf("the arrow keys made the verdict %q", chosen)
	}

	// The end of the session is announced, and what was typed outlives it.
	w.Type("[name=numerator_ml]", "12.5 mL")
	w.Type("[name=denominator_ml]", "40 cc")
	w.Type("[name=comment]", "Typed before lunch")
	w.Await(`(document.dispatchEvent(new Event("visibilitychange")), !document.querySelector("#ending").hidden)`)
	w.AwaitText("#ending", "your session ends within 2 minutes")
	w.onLaptop("day-session-ending")
	w.Click("#ending button")
	w.Await(`document.querySelector("#ending").hidden`)
	w.node.Run("user", "sign-out", "tester")
	w.Click("#sign")
	signIn()
	w.awaitSlice(first.Images()[0].SeriesUID)
	if typed := value("[name=numerator_ml]") + "; " + value("[name=comment]") + "; " + value("[name=verdict]:checked"); typed != "12.5 mL; Typed before lunch; " {
		t.Errorf("after a new sign-in the form has %q", typed)
	}

	// A refused review stays at the case's own address, with its list.
	w.Press("b" + browser.Enter)
	w.AwaitText("#fault", "would be “above”")
	w.Await(`location.pathname === "/cases/1" && location.search.includes("obrien")`)
	w.awaitSlice(first.Images()[0].SeriesUID)
	w.onLaptop("day-refused", "#sign")
	w.Press("a" + browser.Enter)
	w.AwaitText(".toast", "O'Brien, Synthetic (P1): Case 1 is signed as above the threshold.")

	// The PACS has no images of the next case, so signing asks first. A second Enter does not sign.
	w.AwaitText("#source", "The maps are shown alone")
	if comment := value("[name=comment]"); comment != "" {
		t.Errorf("the next case has the comment %q", comment)
	}
	w.Press("b" + browser.Enter)
	w.Await(`document.querySelector("#no-images").open`)
	w.onLaptop("day-no-images")
	w.Press(browser.Enter)
	w.Await(`!document.querySelector("#no-images").open && location.pathname === "/cases/2" && !document.querySelector("#sign").disabled`)
	w.Click("#sign")
	w.Click("#no-images [value=unseen]")
	w.AwaitText(".toast", "Case 2 is signed")
	var conclusions []string
	for _, report := range w.pacs.Await(5, map[string]string{"Modality": "SR"}) {
		conclusions = append(conclusions, validators.DSRDump(t, report).Values("121077")...)
	}
	if all := strings.Join(conclusions, "\n"); strings.Count(all, "source images were not shown") != 1 || !strings.Contains(all, "and measured 0.312.") {
		t.Errorf("the reports conclude:\n%s", all)
	}

	w.Click("#passing summary")
	browser.Eval[string](w.Browser, `document.querySelector("#pass select").value = "second"`)
	w.Type("#pass textarea", "Is this a cavity?")
	w.onLaptop("day-passing")
	w.Click("#pass-on")
	w.AwaitText("#cases", "Passed to Second, Reviewer")
	w.Click("#case-3")
	w.AwaitText("#passed", "Is this a cavity?")
	w.inspect("day-passed")
	w.Press("w")
	w.Await(`location.pathname === "/" && document.querySelector("[name=q]")?.value === "obrien"`)

	// Verifying fails if a restored service lacks the note.
	backup, restored := filepath.Join(t.TempDir(), "backup.zip"), service.New(t)
	w.node.Run("backup", "-o", backup)
	restored.Run("restore", backup)
	restored.Run("audit", "verify")
}
