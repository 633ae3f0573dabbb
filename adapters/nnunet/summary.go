// Package nnunet reads the JSON files that nnU-Net writes beside its
// predictions: summary.json and dataset.json.
package nnunet

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"carepacs/adapters/textfile"
	"carepacs/core/typed"
)

// Case is one item of a summary's metric_per_case.
type Case struct {
	// Name is the reference file's name, without its folder and extension.
	Name   string
	Counts []Count
}

// Count gives the voxels of one label, or of a region of several.
type Count struct {
	// Labels are in ascending order.
	Labels               []int
	Predicted, Reference float64
}

// ReadSummary reads nnU-Net v2's summary.json.
func ReadSummary(path string) ([]Case, error) { return textfile.Parse(path, parseSummary) }

func parseSummary(text []byte) ([]Case, error) {
	root, err := textfile.ParseJSON(text)
	if err != nil {
		return nil, err
	}
	items := root.Get("metric_per_case")
	switch {
	case items.Kind == textfile.Null && root.Get("results").Kind == textfile.Object:
		return nil, root.Errorf("this is nnU-Net v1's summary, and only v2's is read: give the predictions and labels with --pred and --truth")
	case items.Kind != textfile.Array || len(items.Items) == 0:
		return nil, items.Errorf("no cases under metric_per_case: give the summary.json from a fold's validation folder")
	}
	cases := make([]Case, len(items.Items))
	for i, item := range items.Items {
		if cases[i], err = parseCase(item); err != nil {
			return nil, err
		}
	}
	return cases, nil
}

func parseCase(item textfile.JSON) (Case, error) {
	reference, metrics := item.Get("reference_file"), item.Get("metrics")
	c := Case{Name: caseName(reference.Text)}
	if reference.Kind != textfile.String || c.Name == "" {
		return Case{}, reference.Errorf("a case has no reference_file to name it: use the file as nnU-Net wrote it")
	}
	if metrics.Kind != textfile.Object || len(metrics.Items) == 0 {
		return Case{}, metrics.Errorf("case %s has no metrics: use the file as nnU-Net wrote it", typed.Quote(c.Name))
	}
	seen := map[string]bool{}
	for _, metric := range metrics.Items {
		var count Count
		var err error
		if count.Labels, err = keyLabels(metric); err != nil {
			return Case{}, err
		}
		id := fmt.Sprint(count.Labels)
		if seen[id] {
			return Case{}, metric.Errorf("case %s counts the labels %s twice: remove one", typed.Quote(c.Name), id)
		}
		seen[id] = true
		if count.Predicted, err = voxels(metric.Get("n_pred")); err != nil {
			return Case{}, err
		}
		if count.Reference, err = voxels(metric.Get("n_ref")); err != nil {
			return Case{}, err
		}
		c.Counts = append(c.Counts, count)
	}
	slices.SortFunc(c.Counts, func(a, b Count) int { return slices.Compare(a.Labels, b.Labels) })
	return c, nil
}

// caseName strips a path, which may be from Windows, of its folder and extension.
func caseName(file string) string {
	name := typed.Trim(file[strings.LastIndexAny(file, `/\`)+1:])
	for _, extension := range []string{".gz", ".nii", ".nrrd", ".mha", ".tiff", ".tif", ".png", ".bmp"} {
		if cut := len(name) - len(extension); cut >= 0 && strings.EqualFold(name[cut:], extension) {
			name = name[:cut]
		}
	}
	return name
}

// keyLabels reads a key that Python made from a label or a tuple: "1", "(1, 2, 3)", "(3,)".
func keyLabels(metric textfile.JSON) ([]int, error) {
	words := strings.FieldsFunc(metric.Key, func(r rune) bool { return strings.ContainsRune("()[], ", r) })
	var labels []int
	for _, word := range words {
		if label, ok := labelValue(word); ok {
			labels = append(labels, label)
		}
	}
	if len(labels) == 0 || len(labels) < len(words) {
		return nil, metric.Errorf("the key %s is neither a label, such as 1, nor a region, such as (1, 2)", typed.Quote(metric.Key))
	}
	slices.Sort(labels)
	return slices.Compact(labels), nil
}

func labelValue(text string) (int, bool) {
	value, err := strconv.ParseUint(strings.TrimSuffix(typed.Trim(text), ".0"), 10, 31)
	return int(value), err == nil
}

func voxels(v textfile.JSON) (float64, error) {
	count, err := strconv.ParseFloat(typed.Trim(v.Text), 64)
	if err != nil || !(count >= 0 && count < 1<<53) || count != math.Trunc(count) {
		return 0, v.Errorf("%s is missing, or is not a whole number of voxels: use the file as nnU-Net wrote it", v.Key)
	}
	return count, nil
}
