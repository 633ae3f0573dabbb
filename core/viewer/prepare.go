package viewer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/scan"
	"carepacs/core/study"
)

// Limits on a scene, well above any MR or CT.
const (
	mostSide   = 4096
	mostSlices = 20_000
	// mostTried is how many series are tried for a file that names none.
	mostTried = 6
)

// A preparation makes one scene.
type preparation struct {
	*Viewer
	c       record.Case
	into    *entry
	profile profile.Profile
	maps    *volume
	encoder encoder
	scene   Scene
}

func (v *Viewer) prepare(c record.Case, series string, into *entry) (err error) {
	// This runs apart from any request, where a fault in a decoder would end the service.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("preparing the images of case %d: %v", c.ID, cause)
		}
	}()
	ctx, cancel := context.WithTimeout(v.life, prepareTimeout)
	defer cancel()
	turns := v.imageTurns
	if series == MapsAlone {
		turns = v.mapTurns
	}
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return cannot("the service is busy with other cases' images")
	}
	p := &preparation{Viewer: v, c: c, into: into, scene: Scene{Notes: []string{}}}
	if err := p.loadMaps(ctx); err != nil {
		return err
	}
	if into.file, err = v.with.NewScratch(); err != nil {
		return err
	}
	stack, err := p.stack(ctx, series)
	if err != nil {
		return err
	}
	p.scene.describe(stack, p.maps.grid.Placement != nil)
	for _, s := range stack {
		into.slices = append(into.slices, s.record)
	}
	into.scene, err = json.Marshal(p.scene)
	return err
}

// loadMaps reads the result's inputs under the settings that it was measured with.
func (p *preparation) loadMaps(ctx context.Context) error {
	result, err := p.with.Store.Result(ctx, p.c.ResultID)
	if err != nil {
		return err
	}
	settings, err := result.MeasuredWith(ctx, p.with.Store)
	if err != nil {
		return err
	}
	source, err := p.with.Files.Open(ctx, result.Inputs)
	if errors.Is(err, record.ErrExpired) {
		return cannot("the segmentation's file is no longer stored")
	} else if err != nil {
		return err
	}
	defer source.Close()
	p.profile, p.scene.Regions = settings.Profile, settings.Profile.Regions
	for i, segment := range p.profile.Segments {
		if p.scene.Segments = append(p.scene.Segments, segment.Name); segment.Name == p.profile.Numerator.Add[0] {
			p.scene.Foremost = i
		}
	}
	p.maps, err = loadVolume(ctx, source, settings)
	return err
}

func (p *preparation) stack(ctx context.Context, series string) ([]shot, error) {
	switch named := p.c.SourceSeriesUID; {
	case series == MapsAlone:
		return p.mapsAlone(ctx)
	case p.maps.grid.Placement == nil:
		return nil, cannot("the file does not say where in the patient its voxels lie")
	case series != SourceSeries:
		return p.overImages(ctx, series)
	case named != "":
		return p.overImages(ctx, named)
	}
	all, err := p.Series(ctx, p.c)
	if err != nil {
		return nil, err
	}
	for _, candidate := range all[:min(len(all), mostTried)] {
		if stack, err := p.overImages(ctx, candidate.UID); !errors.Is(err, record.ErrState) {
			return stack, err
		}
	}
	return nil, cannot("the file names no source series, and no series of the study was found to fit it")
}

func (p *preparation) mapsAlone(ctx context.Context) (stack []shot, err error) {
	grid := p.maps.grid
	if max(grid.Columns, grid.Rows) > mostSide || grid.Slices > mostSlices || grid.Voxels() == 0 {
		return nil, cannot("maps of %d × %d × %d voxels cannot be shown", grid.Columns, grid.Rows, grid.Slices)
	}
	for index := range grid.Slices {
		s, err := p.shoot(p.maps.sliceAt(index), nil)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		stack = append(stack, s)
	}
	stack, _ = mainStack(stack)
	return stack, nil
}

func (p *preparation) overImages(ctx context.Context, seriesUID string) ([]shot, error) {
	var shots []shot
	var ours error // an archive's client may wrap it in words of its own
	lossy, unproven := false, false
	err := p.with.Images.FetchSlices(ctx, p.c.Identity.StudyUID, seriesUID, func(object study.Object, image scan.Slice) error {
		var s shot
		var proven bool
		at := plane{image.Columns, image.Rows, image.Origin, image.ColumnStep, image.RowStep}
		if proven, ours = p.admit(object, image.FrameOfReferenceUID, at, seriesUID); ours == nil && len(shots) == mostSlices {
			ours = cannot("the series has over %d images", mostSlices)
		} else if ours == nil {
			s, ours = p.shoot(at, image.Values)
		}
		s.thicknessMM, s.window, s.inverted = image.ThicknessMM, image.Window, image.Inverted
		shots, lossy, unproven = append(shots, s), lossy || image.Lossy, unproven || !proven
		return ours
	})
	switch {
	case ours != nil:
		return nil, ours
	case err != nil:
		return nil, cannot("the images could not be fetched (%v)", err)
	case len(shots) == 0:
		return nil, cannot("the series has no image that can be shown")
	}
	stack, doubled := mainStack(shots)
	shown := p.maps.shareShown(stack)
	if shown == 0 {
		return nil, cannot("the segmentation lies wholly outside the images")
	}
	p.scene.Series = seriesUID
	p.note(shown < 0.99, fmt.Sprintf("%.0f%% of the segmentation lies outside these images.", 100*(1-shown)))
	p.note(unproven, "No frame of reference confirms the overlay: it is placed by the file's coordinates alone.")
	p.note(doubled > 0, "The series has several images at one place, of which one is shown.")
	p.note(lossy, "The images have been through lossy compression.")
	return stack, nil
}

func (p *preparation) note(holds bool, words string) {
	if holds {
		p.scene.Notes = append(p.scene.Notes, words)
	}
}

// admit refuses an image that the maps must not be laid on. Their place on it is
// proven by a shared frame of reference, or by lying on the very same lattice.
// Without either, only the series that the file's sender named is taken.
func (p *preparation) admit(object study.Object, frameOfReference string, at plane, seriesUID string) (proven bool, err error) {
	who, theirs := p.c.Identity, object.Identity
	area := at.right.Cross(at.down).Length()
	switch {
	case theirs.PatientID != who.PatientID || study.Differ(theirs.IssuerOfPatientID, who.IssuerOfPatientID) || study.Differ(theirs.PatientBirthDate, who.PatientBirthDate):
		return false, cannot("the images in the PACS are another patient's")
	case theirs.StudyUID != who.StudyUID || object.Instance.SeriesUID != seriesUID:
		return false, cannot("the PACS sent images of another study or series")
	case max(at.columns, at.rows) > mostSide || !(area > 0) || math.IsInf(area, 0):
		return false, cannot("the images are too large, or have no valid orientation")
	case study.Differ(frameOfReference, p.maps.frameOfReference):
		return false, cannot("the images have another frame of reference than the segmentation")
	}
	proven = frameOfReference != "" && frameOfReference == p.maps.frameOfReference || p.maps.onGrid(at).onLattice()
	if !proven && seriesUID != p.c.SourceSeriesUID {
		return false, cannot("nothing shows that this series shares the segmentation's coordinates")
	}
	return proven, nil
}

// shoot writes one slice to the cache, turned upright, with the maps resampled onto it.
func (p *preparation) shoot(stored plane, image []float32) (s shot, err error) {
	var t turn
	if s.plane, t = stored.upright(); p.maps.grid.Placement == nil {
		s.plane = stored
	}
	overlay, layers := p.maps.resample(s.plane), p.maps.layers
	tumour := p.profile.Denominator
	if p.profile.TumourIsNumerator() {
		tumour = p.profile.Numerator
	}
	signs := make([]int, layers-1)
	for i, name := range p.scene.Segments {
		if slices.Contains(tumour.Add, name) {
			signs[i] = 1
		} else if slices.Contains(tumour.Subtract, name) {
			signs[i] = -1
		}
	}
	var size, doubt, anything int
	for place := range slices.Chunk(overlay.values, layers) {
		sum := 0
		for i, sign := range signs {
			sum += sign * int(place[i])
		}
		size, doubt, anything = size+min(max(sum, 0), 255), doubt+int(place[layers-1]), max(anything, int(slices.Max(place[:layers-1])))
	}
	if s.size, s.doubt = float64(size)/255, float64(doubt)/255; anything > 127 {
		s.box = overlay.box
	}
	s.record, err = p.cache.append(p.into, p.encoder.encode(s.plane, image, t, overlay, layers))
	return s, err
}
