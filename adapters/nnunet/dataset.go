package nnunet

import (
	"cmp"
	"errors"
	"slices"

	"carepacs/adapters/textfile"
	"carepacs/core/typed"
	"carepacs/core/voxel"
)

// Dataset is what dataset.json says of a model's output.
type Dataset struct {
	// Regions is set for a region model, whose channels are separate sigmoids,
	// may overlap, and have no background among them.
	Regions bool
	// Channels are in the order of the model's probability maps.
	Channels []Channel
}

// Channel is one label or region.
type Channel struct {
	Name string
	// Labels are its values in a label map. The background's is 0.
	Labels []int
}

// ReadDataset reads nnU-Net's dataset.json, of v1 or v2.
func ReadDataset(path string) (Dataset, error) { return textfile.Parse(path, ParseDataset) }

// ErrNoLabels is the error for a JSON file that is not nnU-Net's dataset.json.
var ErrNoLabels = errors.New("no labels: use the dataset.json that nnU-Net wrote beside its predictions")

// ParseDataset reads the text of a dataset.json.
func ParseDataset(text []byte) (Dataset, error) {
	root, err := textfile.ParseJSON(text)
	if err != nil {
		return Dataset{}, err
	}
	labels := root.Get("labels")
	if labels.Kind != textfile.Object || len(labels.Items) == 0 {
		return Dataset{}, labels.Errorf("%w", ErrNoLabels)
	}
	if len(labels.Items) > voxel.MaxLayers {
		return Dataset{}, labels.Errorf("%d labels, over the limit of %d", len(labels.Items), voxel.MaxLayers)
	}
	var d Dataset
	for _, entry := range labels.Items {
		if entry.Key == "ignore" { // marks voxels left out of training, and has no channel
			continue
		}
		channel, err := parseChannel(entry)
		if err != nil {
			return Dataset{}, err
		}
		d.Channels = append(d.Channels, channel)
		d.Regions = d.Regions || len(channel.Labels) > 1
	}
	if d.Regions {
		d.Channels = slices.DeleteFunc(d.Channels, func(c Channel) bool { return slices.Max(c.Labels) == 0 })
		if err := checkOrder(d.Channels, root.Get("regions_class_order")); err != nil {
			return Dataset{}, err
		}
		return d, nil
	}
	slices.SortStableFunc(d.Channels, func(a, b Channel) int { return cmp.Compare(a.Labels[0], b.Labels[0]) })
	for i := 1; i < len(d.Channels); i++ {
		if label := d.Channels[i].Labels[0]; label == d.Channels[i-1].Labels[0] {
			return Dataset{}, labels.Errorf("label %d has two names: remove one", label)
		}
	}
	return d, nil
}

// checkOrder detects a file whose keys a tool has sorted. nnU-Net paints the
// label order[i] where channel i is on, so that label must belong to region i.
func checkOrder(regions []Channel, order textfile.JSON) error {
	for i, item := range order.Items {
		if label, _ := labelValue(item.Text); len(order.Items) != len(regions) || !slices.Contains(regions[i].Labels, label) {
			return item.Errorf("regions_class_order does not fit the order of labels, which is the order of the channels: use the file as nnU-Net wrote it, with its keys unsorted")
		}
	}
	return nil
}

func parseChannel(entry textfile.JSON) (Channel, error) {
	// v1 writes "1": "edema", and v2 "edema": 1.
	_, valueIsLabel := labelValue(entry.Text)
	if label, keyIsLabel := labelValue(entry.Key); keyIsLabel && entry.Kind == textfile.String && !valueIsLabel {
		return Channel{Name: typed.Trim(entry.Text), Labels: []int{label}}, nil
	}
	values := []textfile.JSON{entry}
	if entry.Kind == textfile.Array && len(entry.Items) > 0 {
		values = entry.Items
	}
	channel := Channel{Name: typed.Trim(entry.Key)}
	for _, value := range values {
		label, ok := labelValue(value.Text)
		if !ok {
			return Channel{}, value.Errorf("%s needs a label value, such as 1, or a list of them", typed.Quote(entry.Key))
		}
		channel.Labels = append(channel.Labels, label)
	}
	return channel, nil
}
