package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"carepacs/adapters/cohortfile"
	"carepacs/adapters/console"
	"carepacs/adapters/input"
	"carepacs/core/cohort"
	"carepacs/core/profile"
	"carepacs/core/risk"
	"carepacs/core/sums"
	"carepacs/core/voxel"
)

const cohortHelp = `COHORT is cases that the model was not trained on, each with an expert's truth:

  --pred DIR --truth DIR                  a file or a folder for each case, paired by name or by
                                          DICOM source series; a truth may also be an RTSTRUCT
  --manifest CSV                          columns case, prediction, truth
  --volumes CSV                           columns case, pred_numerator_ml, pred_denominator_ml,
                                          true_numerator_ml, true_denominator_ml, [voxel_mm3]
  --nnunet-summary FILE... --voxel-mm3 V  nnU-Net's summary.json files
  --reviews MODEL --config FILE --data DIR
                                          a service's cases that were signed while the model had no
                                          calibration, and its spot checks; it needs no --profile`

// A cohortForm is one way of giving a cohort to calibrate and evaluate.
type cohortForm struct {
	// flag is the flag that chooses this form.
	flag string
	// read returns the form's cases, which cohort.New then validates. It may fill
	// in the request's profile, model and temperature where they were not given.
	read func(*cobra.Command, *cohortRequest) ([]cohort.Case, error)
	// gather takes the place of read for a form that makes the cohort itself, and knows its own profile.
	gather func(*cobra.Command, *cohortRequest) (*cohort.Cohort, error)
}

// cohortRequest holds the cohort flags that calibrate and evaluate share, and
// what was read with them.
type cohortRequest struct {
	forms []cohortForm

	profileName, truthProfileName  string
	pred, truth, manifest, volumes string
	summaries                      []string
	align                          string
	voxelMM3                       float64

	profile profile.Profile
	model   voxel.Model
	compare sums.CompareOptions
	seed    uint64
	// thresholds and limits are those of a service's model, once its cohort has been read.
	thresholds []float64
	limits     risk.Limits

	// pairs are the images that were read, for a study that needs them again.
	pairs []cohortfile.Pair
	// unread counts the files that could not be read, and have been reported.
	unread int
}

func newCohortRequest(cmd *cobra.Command) *cohortRequest {
	r := &cohortRequest{forms: []cohortForm{
		{flag: "pred", read: readCohortFolders}, {flag: "manifest", read: readCohortManifest},
		{flag: "volumes", read: readCohortVolumes}, {flag: "nnunet-summary", read: readCohortSummaries},
	}}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&r.profileName, "profile", "", "a built-in profile's `name`, or a profile's file")
	f.StringVar(&r.truthProfileName, "truth-profile", "", "the `profile` of the experts' labels, if they differ from the model's (default: --profile)")
	f.StringVar(&r.pred, "pred", "", "`folder` of the model's predictions")
	f.StringVar(&r.truth, "truth", "", "`folder` of the experts' labels")
	f.StringVar(&r.manifest, "manifest", "", "CSV `file` that pairs predictions with truths")
	f.StringVar(&r.volumes, "volumes", "", "CSV `file` of predicted and true mask volumes")
	f.StringArrayVar(&r.summaries, "nnunet-summary", nil, "nnU-Net's summary.json `file`s")
	r.forms = append(r.forms, addServiceForms(cmd)...)
	f.Var((*positiveFlag)(&r.voxelMM3), "voxel-mm3", "a voxel's volume in mm³, for files that do not state it")
	f.StringVar(&r.model.Name, "model", "", "the model's `name` (default: the predictions' own)")
	f.StringVar(&r.model.Version, "model-version", "", "the model's `version` (default: the predictions' own)")
	f.Var((*positiveFlag)(&r.compare.Temperature), "temperature", "soften (over 1) or sharpen (under 1) the probabilities")
	f.BoolVar(&r.compare.Binarize, "binarize", false, "take each voxel's most likely class")
	f.BoolVar(&r.compare.Logits, "logits", false, "the predictions hold logits")
	f.StringVar(&r.align, "align", "geometry", "pair voxels by `geometry`, or by index where the headers are wrong")
	cmd.MarkFlagsRequiredTogether("pred", "truth")
	cmd.MarkFlagsMutuallyExclusive("temperature", "binarize")
	return r
}

// prepare checks the flags, loads the profile, and returns the chosen form.
func (r *cohortRequest) prepare(cmd *cobra.Command, args []string) (form cohortForm, err error) {
	var flags []string
	for _, form := range r.forms {
		flags = append(flags, "--"+form.flag)
	}
	given := slices.DeleteFunc(slices.Clone(r.forms), func(f cohortForm) bool { return !cmd.Flags().Changed(f.flag) })
	switch {
	case !cmd.Flags().Changed("profile") && !cmd.Flags().Changed("reviews"):
		return form, usagef(`required flag(s) "profile" not set`)
	case len(given) != 1:
		return form, usagef("give the cohort in exactly one way: %s", strings.Join(flags, ", "))
	case cmd.Flags().Changed("data") && given[0].flag != "reviews" && given[0].flag != "spot-checks":
		return form, usagef("--data goes with --reviews or --spot-checks")
	case len(args) > 0 && len(r.summaries) == 0:
		return form, usagef("unexpected argument %q: only --nnunet-summary takes several files", args[0])
	case len(r.summaries) > 0 && r.voxelMM3 == 0:
		return form, usagef("--nnunet-summary needs --voxel-mm3, since a summary counts voxels and does not give their size")
	case r.align != "geometry" && r.align != "index":
		return form, usagef("--align must be geometry or index, not %q", r.align)
	}
	r.summaries = append(r.summaries, args...)
	r.compare.ByIndex = r.align == "index"
	r.model.Name, r.model.Version = strings.TrimSpace(r.model.Name), strings.TrimSpace(r.model.Version)
	if given[0].gather == nil {
		if r.profile, err = loadProfile(r.profileName); err != nil {
			return form, err
		}
	}
	return given[0], r.loadTruthProfile(cmd)
}

func (r *cohortRequest) loadTruthProfile(cmd *cobra.Command) error {
	switch {
	case !cmd.Flags().Changed("truth-profile"):
		return nil
	case r.truth == "" && r.manifest == "":
		return usagef("--truth-profile says how to read the experts' files, so it needs --truth or --manifest")
	}
	p, err := loadProfile(r.truthProfileName)
	if err != nil {
		return err
	}
	if !strings.EqualFold(p.Biomarker, r.profile.Biomarker) {
		return usagef("--truth-profile %s measures %s, and --profile %s measures %s: give two profiles of one biomarker",
			p.Name, p.Biomarker, r.profile.Name, r.profile.Biomarker)
	}
	r.compare.TruthProfile = &p
	return nil
}

// inputs lists the files that the flags name, which no output may replace.
func (r *cohortRequest) inputs() []string {
	return append([]string{r.profileName, r.truthProfileName, r.manifest, r.volumes}, r.summaries...)
}

func (r *cohortRequest) read(cmd *cobra.Command, form cohortForm) (*cohort.Cohort, error) {
	if form.gather != nil {
		return form.gather(cmd, r)
	}
	cases, err := form.read(cmd, r)
	if err != nil {
		return nil, err
	}
	c, err := cohort.New(r.profile, r.model, r.compare.Temperature, cases)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmp.Or(r.pred, r.manifest, r.volumes, strings.Join(r.summaries, ", "), "--"+form.flag), err)
	}
	return c, nil
}

// status returns errReported if some files could not be read, so that the
// command fails after doing the rest.
func (r *cohortRequest) status() error {
	if r.unread > 0 {
		return errReported
	}
	return nil
}

func readCohortFolders(cmd *cobra.Command, r *cohortRequest) ([]cohort.Case, error) {
	pairing, err := cohortfile.PairFolders(r.pred, r.truth)
	if err != nil {
		return nil, err
	}
	console.Note(cmd.ErrOrStderr(), pairing.Notes...)
	r.showPairing(cmd.ErrOrStderr(), pairing)
	if len(pairing.Unpredicted) > 0 {
		console.Warn(cmd.ErrOrStderr(), cohort.Warning("a truth but no prediction", pairing.Unpredicted))
	}
	return r.readImages(cmd, pairing.Pairs)
}

// showPairing lists the pairs, or only counts them if each is two files of the
// same name.
func (r *cohortRequest) showPairing(w io.Writer, pairing cohortfile.Pairing) {
	below := func(dir, path string) string {
		relative, _ := filepath.Rel(dir, path) // the path was found below dir
		return relative
	}
	var pairs []console.Pair
	plain := true
	for i, pair := range pairing.Pairs {
		if pair.Truth != "" {
			p := console.Pair{Case: pair.Case, Prediction: below(r.pred, pair.Prediction), Truth: below(r.truth, pair.Truth), By: pairing.By[i]}
			pairs, plain = append(pairs, p), plain && input.Stem(p.Prediction) == input.Stem(p.Truth)
		}
	}
	if plain {
		console.Note(w, fmt.Sprintf("paired %d of %d predictions, each with the truth of its own name, such as %s with %s",
			len(pairs), len(pairing.Pairs), filepath.Join(r.pred, pairs[0].Prediction), filepath.Join(r.truth, pairs[0].Truth)))
		return
	}
	console.Note(w, fmt.Sprintf("paired %d of %d predictions in %s with truths in %s:", len(pairs), len(pairing.Pairs), r.pred, r.truth))
	console.Pairs(w, pairs)
}

func readCohortManifest(cmd *cobra.Command, r *cohortRequest) ([]cohort.Case, error) {
	pairs, err := cohortfile.Manifest(r.manifest)
	if err != nil {
		return nil, err
	}
	return r.readImages(cmd, pairs)
}

func readCohortVolumes(_ *cobra.Command, r *cohortRequest) ([]cohort.Case, error) {
	return cohortfile.Volumes(r.volumes, r.voxelMM3)
}

func readCohortSummaries(_ *cobra.Command, r *cohortRequest) ([]cohort.Case, error) {
	return cohortfile.Summaries(r.summaries, r.profile, r.voxelMM3)
}

func (r *cohortRequest) readImages(cmd *cobra.Command, pairs []cohortfile.Pair) ([]cohort.Case, error) {
	bar := newProgressBar(cmd.ErrOrStderr(), len(pairs))
	cases, errs, err := cohortfile.Images{
		Profile: r.profile, Compare: r.compare, VoxelMM3: r.voxelMM3, Seed: r.seed,
		Progress: func() { _ = bar.Add(1) }, // a bar that cannot be drawn stops nothing
	}.Read(cmd.Context(), pairs)
	_ = bar.Finish()
	if err != nil {
		return nil, errors.New("interrupted, and nothing was written")
	}
	for _, err := range errs {
		printError(cmd.ErrOrStderr(), err)
	}
	r.pairs, r.unread = pairs, len(errs)
	return cases, nil
}
