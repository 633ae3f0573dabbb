package pipeline

import "testing"

func TestLike(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"unet2d", " UNet2D ", true}, {"unet", "unet2d", false}, {"unet", "", false},
		{"unet*", "unet2d", true}, {"*2d", "unet2d", true}, {"*", "", true},
		{"a*b*c", "a-b-b-c", true}, {"a*b*c", "a-c-b", false}, {"ab*ba", "aba", false}, {"a.c", "abc", false},
	} {
		if got := like(c.pattern, c.text); got != c.want {
			t.Errorf("like(%q, %q) = %v", c.pattern, c.text, got)
		}
	}
}
