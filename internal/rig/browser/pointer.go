package browser

import (
	"context"
	"os"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// Right is the right arrow, for Press.
const Right = kb.ArrowRight

// Point is a place in the window, in CSS pixels.
type Point struct{ X, Y float64 }

// Device is what a person points with.
type Device string

// The devices. Chromium makes the page's pointer events from their input, as it does from real ones.
const (
	Mouse Device = "mouse"
	Pen   Device = "pen"
	Touch Device = "touch"
)

// call sends one command of the DevTools protocol, with its parameters as JSON would have them.
func (b *Browser) call(method string, params map[string]any) {
	b.tb.Helper()
	must(b, method, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		return tab.Call(ctx, method, params, nil)
	}))
}

func (b *Browser) mouse(device Device, kind string, at Point, buttons int) {
	b.tb.Helper()
	button := "left"
	if kind == "mouseMoved" && buttons == 0 {
		button = "none"
	}
	b.call("Input.dispatchMouseEvent", map[string]any{"type": kind, "x": at.X, "y": at.Y, "button": button, "buttons": buttons, "clickCount": 1, "pointerType": device})
}

func (b *Browser) touch(kind string, fingers ...Point) {
	b.tb.Helper()
	points := []map[string]any{}
	for id, at := range fingers {
		points = append(points, map[string]any{"x": at.X, "y": at.Y, "id": id})
	}
	b.call("Input.dispatchTouchEvent", map[string]any{"type": kind, "touchPoints": points})
}

// Hover moves the mouse to a point.
func (b *Browser) Hover(at Point) {
	b.tb.Helper()
	b.mouse(Mouse, "mouseMoved", at, 0)
}

// Hold presses at a path's first point and moves along it. It returns the function that lets go at its last.
func (b *Browser) Hold(device Device, path ...Point) (release func()) {
	b.tb.Helper()
	if device == Touch {
		b.touch("touchStart", path[0])
		for _, at := range path[1:] {
			b.touch("touchMove", at)
		}
		return func() { b.touch("touchEnd") }
	}
	b.mouse(device, "mousePressed", path[0], 1)
	for _, at := range path[1:] {
		b.mouse(device, "mouseMoved", at, 1)
	}
	return func() { b.mouse(device, "mouseReleased", path[len(path)-1], 0) }
}

// Drag presses at a path's first point, moves along it and lets go. With one point it is a click.
func (b *Browser) Drag(device Device, path ...Point) {
	b.tb.Helper()
	b.Hold(device, path...)()
}

// Flick presses the mouse's button at one point and lets go at another. It is much faster than
// [Browser.Drag], since Chromium holds each move back until its next frame.
func (b *Browser) Flick(from, to Point) {
	b.tb.Helper()
	b.mouse(Mouse, "mousePressed", from, 1)
	b.mouse(Mouse, "mouseReleased", to, 0)
}

// Pinch puts one finger down and then another, moves the second, and lifts both.
func (b *Browser) Pinch(still, from, to Point) {
	b.tb.Helper()
	b.touch("touchStart", still)
	b.touch("touchStart", still, from)
	b.touch("touchMove", still, to)
	b.touch("touchEnd")
}

// PressWithControl presses a letter's key while Ctrl is down.
func (b *Browser) PressWithControl(letter rune) {
	b.tb.Helper()
	const control = 2
	for _, kind := range []string{"rawKeyDown", "keyUp"} {
		b.call("Input.dispatchKeyEvent", map[string]any{"type": kind, "key": string(letter), "modifiers": control})
	}
}

// ScreenshotWindow writes what the window shows, without scrolling, to a PNG file.
func (b *Browser) ScreenshotWindow(path string) {
	b.tb.Helper()
	if err := os.WriteFile(path, must(b, "a screenshot", chromedp.CaptureScreenshot()), 0o644); err != nil {
		b.tb.Fatal(err)
	}
}
