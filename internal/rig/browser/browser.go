// Package browser drives a real, headless Chromium for tests. It types and clicks
// as a person would, and fails the test if a page's script throws or breaks the
// content security policy. Run it under scripts/loopback-only.sh.
package browser

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"carepacs/internal/rig/await"
	"carepacs/internal/rig/shareddata"
)

// Keys that have no character, for Press.
const (
	Enter  = kb.Enter
	Escape = kb.Escape
	Up     = kb.ArrowUp
	Down   = kb.ArrowDown
)

// Browser is one tab of a browser with cookies of its own.
type Browser struct {
	tb  testing.TB
	tab context.Context
}

// Start runs Chromium, at a desktop's size, until the test ends.
func Start(tb testing.TB) *Browser {
	tb.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(find(tb)), chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(await.Patience), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // Chromium's sandbox refuses root
	process, stopProcess := chromedp.NewExecAllocator(context.Background(), options...)
	tab, closeTab := chromedp.NewContext(process)
	b := &Browser{tb: tb, tab: tab}
	watched := make(chan struct{})
	tb.Cleanup(func() { closeTab(); stopProcess(); <-watched })
	messages := chromedp.Console(tab) // starts the browser, which must not be bound by an action's time limit
	go func() {
		defer close(watched)
		for message, err := range messages {
			if err == nil && (message.Type == chromedp.ConsoleException || strings.Contains(message.Text, "Content Security Policy")) {
				tb.Errorf("the page's console says: %s", message.Text)
			}
		}
	}()
	b.Resize(1440, 900)
	return b
}

func find(tb testing.TB) string {
	tb.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	shareddata.Missing(tb, "chromium")
	return ""
}

func try[T any](b *Browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.tab, await.Patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func must[T any](b *Browser, what string, action chromedp.Action[T]) T {
	b.tb.Helper()
	value, err := try(b, action)
	if err != nil {
		b.tb.Fatalf("%s: %v", what, err)
	}
	return value
}

// Eval returns the value of a JavaScript expression, once its promise has settled.
func Eval[T any](b *Browser, expression string) T {
	b.tb.Helper()
	return must(b, expression[:min(len(expression), 200)], chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // any string will do
	return string(quoted)
}

// Resize sets the size of the window's inside.
func (b *Browser) Resize(width, height int64) {
	b.tb.Helper()
	must(b, "resizing", chromedp.EmulateViewport(width, height))
}

// Open goes to an address.
func (b *Browser) Open(url string) {
	b.tb.Helper()
	must(b, "opening "+url, chromedp.Navigate(url))
}

// Await waits until the page has loaded and a JavaScript expression is true, through any navigation.
func (b *Browser) Await(expression string) {
	b.tb.Helper()
	met := false
	defer func() {
		if !met {
			text, _ := try(b, chromedp.Evaluate[string](`location.href + "\n" + document.body.innerText.replace(/\s+/g, " ").slice(0, 1500)`))
			b.tb.Logf("the page is %s", text)
		}
	}()
	await.Until(b.tb, expression, func() bool {
		met, _ = try(b, chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(`+expression+`)`)) // it fails between pages
		return met
	})
}

// AwaitText waits until the first element that a selector picks shows some text.
func (b *Browser) AwaitText(selector, text string) {
	b.tb.Helper()
	b.Await(fmt.Sprintf(`(e => e?.checkVisibility() && e.innerText.includes(%s))(document.querySelector(%s))`, quote(text), quote(selector)))
}

// Texts returns what each element that a selector picks shows.
func (b *Browser) Texts(selector string) []string {
	b.tb.Helper()
	return Eval[[]string](b, fmt.Sprintf(`[...document.querySelectorAll(%s)].map(e => (e.innerText ?? e.textContent).trim())`, quote(selector)))
}

// Press presses each key in turn, wherever the focus is.
func (b *Browser) Press(keys string) {
	b.tb.Helper()
	for _, key := range keys {
		// chromedp sends a key's character as an event of its own, which a page cannot
		// prevent. From a keyboard it comes with the key's going down.
		events := kb.Encode(key)
		down, up := events[0], events[len(events)-1]
		if len(events) == 3 {
			down.Text, down.UnmodifiedText = events[1].Text, events[1].UnmodifiedText
		}
		must(b, "pressing a key", chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
			_, downErr := cdp.Call(ctx, tab, input.DispatchKeyEvent, *down)
			_, upErr := cdp.Call(ctx, tab, input.DispatchKeyEvent, *up)
			return errors.Join(downErr, upErr)
		}))
	}
}

// Type replaces a field's text.
func (b *Browser) Type(selector, text string) {
	b.tb.Helper()
	Eval[bool](b, fmt.Sprintf(`(e => { e.value = ""; e.focus(); return true })(document.querySelector(%s))`, quote(selector)))
	b.Press(text)
}

func (b *Browser) middle(selector string) (x, y float64) {
	b.tb.Helper()
	b.Await(fmt.Sprintf(`document.querySelector(%s)?.checkVisibility()`, quote(selector)))
	at := Eval[[]float64](b, fmt.Sprintf(`(e => {
		e.scrollIntoView({block: "nearest"});
		const box = e.getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	})(document.querySelector(%s))`, quote(selector)))
	return at[0], at[1]
}

// Click clicks on the middle of an element.
func (b *Browser) Click(selector string) {
	b.tb.Helper()
	must(b, "clicking "+selector, chromedp.MouseClickXY(b.middle(selector)))
}

// Wheel turns the mouse's wheel one notch over an element: away from the person where it is negative.
func (b *Browser) Wheel(selector string, sign float64) {
	b.tb.Helper()
	x, y := b.middle(selector)
	must(b, "turning the wheel", chromedp.MouseEvent(input.DispatchMouseEventTypeMouseWheel, x, y,
		func(event *input.DispatchMouseEventParams) { event.DeltaX, event.DeltaY = 1, 120*sign })) // a zero would be left out
}

// Choose gives a file field its files.
func (b *Browser) Choose(selector string, files ...string) {
	b.tb.Helper()
	must(b, "choosing files", chromedp.SetUploadFiles(chromedp.CSS(selector), files))
}

// Screenshot writes the whole page to a PNG file.
func (b *Browser) Screenshot(path string) {
	b.tb.Helper()
	if err := os.WriteFile(path, must(b, "a screenshot", chromedp.FullScreenshot(100)), 0o644); err != nil {
		b.tb.Fatal(err)
	}
}

// Accessible fails the test for each fault that axe-core calls serious or critical.
func (b *Browser) Accessible(page string) {
	b.tb.Helper()
	if !Eval[bool](b, `"axe" in window`) {
		axe, err := os.ReadFile(filepath.Join(shareddata.Root(b.tb), "tools", "node_modules", "axe-core", "axe.min.js"))
		if err != nil {
			shareddata.Missing(b.tb, "axe-core (npm ci --prefix tools)")
		}
		Eval[bool](b, string(axe)+";true")
	}
	// Its preloading of styles would break the page's own content security policy.
	faults := Eval[[][]string](b, `axe.run({preload: false, resultTypes: ["violations"]}).then(found => found.violations.map(v =>
		[v.impact, v.id, v.nodes.slice(0, 3).map(n => n.target + ": " + n.failureSummary).join("\n")]))`)
	for _, fault := range faults {
		if slices.Contains([]string{"serious", "critical"}, fault[0]) {
			b.tb.Errorf("%s: axe-core: %s", page, strings.Join(fault, ": "))
		} else {
			b.tb.Logf("%s: axe-core: %s", page, strings.Join(fault, ": "))
		}
	}
}
