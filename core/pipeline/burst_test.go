package pipeline

import (
	"testing"
	"time"
)

func TestOnlyAShortBurstGoesFirst(t *testing.T) {
	var b burst
	now := time.Unix(1e9, 0)
	send := func(files int) {
		for range files {
			b.begin(now)
			now = now.Add(5 * time.Millisecond)
			b.end(now, 3000)
		}
	}
	for _, step := range []struct {
		name  string
		files int
		after time.Duration
		want  bool
	}{
		{"one file", 1, 0, false}, {"a second", 1, 0, true}, {"a pause", 0, burstGap, false},
		{"another burst", 200, 0, true}, {"a steady load", 300, 0, false},
	} {
		send(step.files)
		if now = now.Add(step.after); b.underWay(now) != step.want {
			t.Errorf("after %s: want %v", step.name, step.want)
		}
	}
}

func TestLargeFilesNeverDelayTheWorkers(t *testing.T) {
	var b burst
	now := time.Unix(1e9, 0)
	for i := range 5 {
		b.begin(now)
		during := b.underWay(now)
		if b.end(now, 22e6); during || b.underWay(now) {
			t.Fatalf("file %d counts as part of a burst", i)
		}
	}
}
