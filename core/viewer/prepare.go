package viewer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"carepacs/core/measure"
	"carepacs/core/profile"
	"carepacs/core/record"
	"carepacs/core/sampling"
	"carepacs/core/scan"
	"carepacs/core/study"
	"carepacs/core/sums"
)

// Limits on a scene, well above any MR or CT.
const (
	maxSide   = 4096
	maxSlices = 20_000
	// maxSeriesTried is how many series are tried for a file that names none.
	maxSeriesTried = 6
	// maxShareOutside is the share of a segmentation that may lie outside the images without a warning.
	maxShareOutside = 0.01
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
	// footprints are kept by the size of the slices, which sets a localiser apart.
	footprints map[[2]int]*footprint
}

func (v *Viewer) prepare(c record.Case, view View, into *entry) (err error) {
	// This goroutine belongs to no request, so a panic here would end the service.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("preparing the images of case %d: %v", c.ID, cause)
		}
	}()
	ctx, cancel := context.WithTimeout(v.life, prepareTimeout)
	defer cancel()
	p := &preparation{Viewer: v, c: c, into: into, scene: Scene{Notes: []string{}}, footprints: map[[2]int]*footprint{}}
	slots, renderAll := v.imageSlots, func() ([]cachedSlice, error) { return p.stack(ctx, view.Series) }
	if view.derived() {
		// Wait for the base scenes before taking a slot, since they need slots of their own.
		images, onto, err := v.bases(ctx, c, view)
		if err != nil {
			return err
		}
		slots, renderAll = v.derivedSlots, func() ([]cachedSlice, error) { return p.reformat(ctx, images, onto, view.Plane) }
	} else if view.Series == MapsAlone {
		slots = v.mapSlots
	}
	select {
	case slots <- struct{}{}:
		defer func() { <-slots }()
	case <-ctx.Done():
		return unavailablef("the service is busy with other cases' images")
	}
	if err := p.loadMaps(ctx, view.Correction); err != nil {
		return err
	}
	if into.file, err = v.with.NewScratch(); err != nil {
		return err
	}
	if into.stack, err = renderAll(); err != nil {
		return err
	}
	p.scene.describe(into.stack, p.maps.grid.Placement != nil)
	if p.scene.Series != "" && p.scene.Window == 0 {
		if p.scene.Level, p.scene.Window, err = into.ownWindow(); err != nil {
			return err
		}
	}
	seen := p.footprintOf(into.stack[0].plane)
	p.scene.Box, p.scene.WholeBox = seen.frame(seen.tumour), seen.frame(seen.whole)
	into.scene, into.source.grid, into.sides = p.scene, p.maps.grid, p.maps.across.sides(p.maps.grid)
	into.source.frameOfReference = p.maps.frameOfReference
	return nil
}

// loadMaps reads the result's inputs under the settings that it was measured with, or else an expert's correction as it is.
func (p *preparation) loadMaps(ctx context.Context, correction record.Input) error {
	result, err := p.with.Store.Result(ctx, p.c.ResultID)
	if err != nil {
		return err
	}
	settings, err := result.MeasuredWith(ctx, p.with.Store)
	if err != nil {
		return err
	}
	measurer, err := measure.New(settings)
	if err != nil {
		return err
	}
	inputs, options := result.Inputs, measurer.Options()
	if correction.Hash != "" {
		inputs, options = []record.Input{correction}, sums.Options{}
	}
	source, err := p.with.Files.Open(ctx, inputs)
	if errors.Is(err, record.ErrExpired) {
		return unavailablef("the segmentation's file is no longer stored")
	} else if err != nil {
		return err
	}
	defer source.Close()
	p.profile, p.scene.Regions, p.scene.Classes = settings.Profile, settings.Profile.Regions, sampling.ClassesOf(settings.Profile)
	for i, segment := range p.profile.Segments {
		if p.scene.Segments = append(p.scene.Segments, segment.Name); segment.Name == p.profile.Numerator.Add[0] {
			p.scene.Foremost = i
		}
	}
	p.maps, err = loadVolume(ctx, source, p.profile, options)
	return err
}

func (p *preparation) stack(ctx context.Context, series string) ([]cachedSlice, error) {
	switch named := p.c.SourceSeriesUID; {
	case series == MapsAlone:
		return p.mapsAlone(ctx)
	case p.maps.grid.Placement == nil:
		return nil, unavailablef("the file does not say where in the patient its voxels lie")
	case series != SourceSeries:
		return p.overImages(ctx, series)
	case named != "":
		return p.overImages(ctx, named)
	}
	all, err := p.Series(ctx, p.c)
	if err != nil {
		return nil, err
	}
	for _, candidate := range all[:min(len(all), maxSeriesTried)] {
		if stack, err := p.overImages(ctx, candidate.UID); !errors.Is(err, record.ErrState) {
			return stack, err
		}
	}
	return nil, unavailablef("the file names no source series, and no series of the study was found to fit it")
}

func (p *preparation) mapsAlone(ctx context.Context) (stack []cachedSlice, err error) {
	grid := p.maps.grid
	if max(grid.Columns, grid.Rows) > maxSide || grid.Slices > maxSlices || grid.Voxels() == 0 {
		return nil, unavailablef("maps of %d × %d × %d voxels cannot be shown", grid.Columns, grid.Rows, grid.Slices)
	}
	for index := range grid.Slices {
		s, err := p.render(p.maps.sliceAt(index), nil)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		stack = append(stack, s)
	}
	stack, _ = mainStack(stack)
	return stack, nil
}

func (p *preparation) overImages(ctx context.Context, seriesUID string) ([]cachedSlice, error) {
	clear(p.footprints) // another series may have been tried
	var cached []cachedSlice
	var ours error // an archive's client may wrap it in words of its own
	lossy, unproven := false, false
	err := p.with.Images.FetchSlices(ctx, p.c.Identity.StudyUID, seriesUID, func(object study.Object, image scan.Slice) error {
		var s cachedSlice
		var proven bool
		at := plane{image.Columns, image.Rows, image.Origin, image.ColumnStep, image.RowStep}
		if proven, ours = p.checkImage(object, image.FrameOfReferenceUID, at, seriesUID); ours == nil && len(cached) == maxSlices {
			ours = unavailablef("the series has over %d images", maxSlices)
		} else if ours == nil {
			s, ours = p.render(at, image.Values)
		}
		s.thicknessMM, s.window, s.inverted = image.ThicknessMM, image.Window, image.Inverted
		cached, lossy, unproven = append(cached, s), lossy || image.Lossy, unproven || !proven
		return ours
	})
	switch {
	case ours != nil:
		return nil, ours
	case err != nil:
		return nil, unavailablef("the images could not be fetched (%v)", err)
	case len(cached) == 0:
		return nil, unavailablef("the series has no image that can be shown")
	}
	stack, doubled := mainStack(cached)
	shown := p.maps.shareShown(stack)
	if shown == 0 {
		return nil, unavailablef("the segmentation lies wholly outside the images")
	}
	p.scene.Series, p.into.source.shareOutside = seriesUID, 1-shown
	p.note(1-shown > maxShareOutside, fmt.Sprintf("%.0f%% of the segmentation lies outside these images.", 100*(1-shown)))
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

// checkImage refuses an image that the maps must not be drawn on. It reports whether the maps'
// position is proven, by a shared frame of reference or an identical voxel lattice. Without
// proof, it accepts only the series that the file's sender named.
func (p *preparation) checkImage(object study.Object, frameOfReference string, at plane, seriesUID string) (proven bool, err error) {
	who, theirs := p.c.Identity, object.Identity
	area := at.right.Cross(at.down).Length()
	switch {
	case theirs.PatientID != who.PatientID || study.Differ(theirs.IssuerOfPatientID, who.IssuerOfPatientID) || study.Differ(theirs.PatientBirthDate, who.PatientBirthDate):
		return false, unavailablef("the images in the PACS are another patient's")
	case theirs.StudyUID != who.StudyUID || object.Instance.SeriesUID != seriesUID:
		return false, unavailablef("the PACS sent images of another study or series")
	case max(at.columns, at.rows) > maxSide || !(area > 0) || math.IsInf(area, 0):
		return false, unavailablef("the images are too large, or have no valid orientation")
	case study.Differ(frameOfReference, p.maps.frameOfReference):
		return false, unavailablef("the images have another frame of reference than the segmentation")
	}
	proven = frameOfReference != "" && frameOfReference == p.maps.frameOfReference || p.maps.onGrid(at).onLattice()
	if !proven && seriesUID != p.c.SourceSeriesUID {
		return false, unavailablef("nothing shows that this series shares the segmentation's coordinates")
	}
	return proven, nil
}

// render writes one slice to the cache, turned upright, with the maps resampled onto it.
func (p *preparation) render(stored plane, image []float32) (s cachedSlice, err error) {
	var t turn
	if s.plane, t = stored.upright(); p.maps.grid.Placement == nil {
		s.plane = stored
	}
	overlay, layers := p.maps.resample(s.plane), p.maps.layers
	tumour := p.profile.Denominator
	if p.profile.TumourIsNumerator() {
		tumour = p.profile.Numerator
	}
	signs := make([]int, len(p.scene.Segments))
	for i, name := range p.scene.Segments {
		if slices.Contains(tumour.Add, name) {
			signs[i] = 1
		} else if slices.Contains(tumour.Subtract, name) {
			signs[i] = -1
		}
	}
	var size, doubt int
	for place := range slices.Chunk(overlay.values, layers) {
		sum := 0
		for i, sign := range signs {
			sum += sign * int(place[i])
		}
		size, doubt = size+min(max(sum, 0), 255), doubt+int(place[layers-2])
	}
	s.size, s.doubt = float64(size)/255, float64(doubt)/255
	s.inDenominator = p.footprintOf(s.plane).add(overlay, p.maps.classes, p.profile.TumourIsNumerator())
	s.record, err = p.cache.append(p.into, p.encoder.encode(s.plane, image, t, overlay, layers))
	return s, err
}
