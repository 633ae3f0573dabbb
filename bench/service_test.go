package main

import (
	"reflect"
	"testing"
)

func TestMetricsAreReadFromGoTestsOutput(t *testing.T) {
	got := parseMetrics(`goos: linux
BenchmarkBacklog/300-small-2         	       1	        51.5 cases/s	       136.2 peak-MB
BenchmarkAMillionResults-2   	       1	61234567890 ns/op	       412.0 quality-ms
--- BENCH: BenchmarkAMillionResults-2
    audit_bench_test.go:50: stored 1000000 results and 9 reviews in 200 s
PASS
`, 2)
	want := metrics{
		"Backlog/300-small": {"cases/s": 51.5, "peak-MB": 136.2},
		"AMillionResults":   {"ns/op": 61234567890, "quality-ms": 412},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}
