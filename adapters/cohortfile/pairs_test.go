package cohortfile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"carepacs/adapters/dicom"
	"carepacs/adapters/rtstruct"
	"carepacs/internal/rig/arrays"
)

// content makes a file from its description: "path", "path=scan", or for DICOM
// "path=CLASS:SERIES:FRAME", where the source series also stands for the study.
func content(t *testing.T, description string) []byte {
	t.Helper()
	kind, rest, _ := strings.Cut(description, ":")
	series, frame, _ := strings.Cut(rest, ":")
	class := map[string]string{"seg": dicom.SegmentationStorage, "ct": dicom.CTImageStorage, "rt": rtstruct.StorageClass}[kind]
	switch kind {
	case "":
		return arrays.NIfTI{Shape: []int{2, 1, 1}, Values: []uint8{1, 2}}.Bytes()
	case "scan":
		return arrays.NIfTI{Shape: []int{2, 1, 1}, Values: []int16{-1000, 40}}.Bytes()
	case "zip":
		return arrays.NPZ("weights", []byte("not an array"))
	case "text":
		return []byte("print('hello')\n")
	}
	d := dicom.New().Set(dicom.SOPClassUID, class).Set(dicom.SOPInstanceUID, "1.2").Set(dicom.FrameOfReferenceUID, frame).
		Set(dicom.StudyInstanceUID, series).Set(dicom.PatientID, series)
	if source := dicom.New().Set(dicom.SeriesInstanceUID, series); kind == "rt" {
		d.SetItems(dicom.SQ|0x3006_0010, dicom.New().SetItems(dicom.SQ|0x3006_0012, dicom.New().SetItems(dicom.SQ|0x3006_0014, source)))
	} else if series != "" {
		d.SetItems(dicom.ReferencedSeriesSequence, source)
	}
	file, err := dicom.EncodeFile(d, dicom.ExplicitLittleEndian)
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// tree writes the files that spaces separate in a description, and returns their folder.
func tree(t *testing.T, files string) string {
	t.Helper()
	dir := t.TempDir()
	for entry := range strings.FieldsSeq(files) {
		name, description, _ := strings.Cut(entry, "=")
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, content(t, description), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// In the wanted pairs, each is "case:prediction:truth", and a truth without a prediction is "-case".
func TestLayoutsArePaired(t *testing.T) {
	for name, c := range map[string]struct{ predictions, truths, want string }{
		"namesakes": {"a.nii.gz b.nii c_ct.nii old/a.nii old/z.nii", "a.nrrd c_ct.mha d.nii run.py=text",
			"a:a.nii.gz:a.nrrd b:b.nii: c_ct:c_ct.nii:c_ct.mha -d"},
		"BraTS 2018": {"B18_X_1.nii.gz B18_X_11.nii.gz",
			"HGG/B18_X_1/B18_X_1_seg.nii.gz HGG/B18_X_1/B18_X_1_t1ce.nii.gz HGG/B18_X_1/B18_X_1_flair.nii.gz LGG/B18_X_11/B18_X_11_seg.nii LGG/B18_X_11/B18_X_11_t2.nii survival.csv",
			"B18_X_1:B18_X_1.nii.gz:HGG/B18_X_1/B18_X_1_seg.nii.gz B18_X_11:B18_X_11.nii.gz:LGG/B18_X_11/B18_X_11_seg.nii"},
		"BraTS 2020's misnamed case": {"T_354.nii T_355.nii", "T_354/T_354_seg.nii T_355/W39_1998.09.19_Segm.nii T_355/T_355_t1.nii",
			"T_354:T_354.nii:T_354/T_354_seg.nii T_355:T_355.nii:T_355/W39_1998.09.19_Segm.nii"},
		"BraTS 2023, with a case that has no labels": {"GLI-1-000.nii.gz GLI-1-001.nii.gz",
			"GLI-1-000/GLI-1-000-seg.nii.gz GLI-1-000/GLI-1-000-t1c.nii.gz GLI-1-000/GLI-1-000-t2f.nii.gz GLI-1-001/GLI-1-001-t1n.nii.gz",
			"GLI-1-000:GLI-1-000.nii.gz:GLI-1-000/GLI-1-000-seg.nii.gz GLI-1-001:GLI-1-001.nii.gz:"},
		"BraTS in one folder": {"c1.nii", "c1_seg.nii c1_t1.nii c1_flair.nii", "c1:c1.nii:c1_seg.nii"},
		"KiTS": {"case_00000.nii.gz prediction_00001.nii.gz case_00002.nii.gz",
			"case_00000/segmentation.nii.gz case_00000/imaging.nii.gz case_00000/instances/tumor_instance-1_annotation-1.nii.gz case_00001/segmentation.nii.gz " +
				"case_00001/segmentations/kidney_instance-1_annotation-1.nii.gz case_00002/imaging.nii.gz kits23.json",
			"case_00000:case_00000.nii.gz:case_00000/segmentation.nii.gz case_00001:prediction_00001.nii.gz:case_00001/segmentation.nii.gz case_00002:case_00002.nii.gz:"},
		"a folder for each on both sides": {"x/unet.nii y/unet.nii w/unet.nii", "x/anna.nrrd y/anna.nrrd z/anna.nrrd", "w:w/unet.nii: x:x/unet.nii:x/anna.nrrd y:y/unet.nii:y/anna.nrrd -z"},
		"shared names with digits":        {"x/r1.nii w/r1.nii", "x/r1.nii z/r1.nii", "w:w/r1.nii: x:x/r1.nii:x/r1.nii -z"},
		"names that only folders match":   {"x/run7.nii y/run8.nii", "x/anna.nii y/ben.nii", "x:x/run7.nii:x/anna.nii y:y/run8.nii:y/ben.nii"},
		"nnU-Net": {"k_0000.npz k_0000.pkl k_0000.nii.gz k_0001.npz k_0001.nrrd dataset.json plans.json", "labelsTr/k_0000.nii.gz labelsTr/k_0001.nii.gz imagesTr/k_0000_0000.nii.gz",
			"k_0000:k_0000.npz:labelsTr/k_0000.nii.gz k_0001:k_0001.npz:labelsTr/k_0001.nii.gz"},
		"nnU-Net beside its input": {"k1.nii k1_0000.nii k1_0001.nii", "k1.nii", "k1:k1.nii:k1.nii"},
		"MONAI": {"c1/c1_seg.nii.gz c2_0000/c2_0000_trans.nii.gz c3_flair/c3_flair_seg.nii.gz c4/imaging/imaging_trans.nii.gz", "c1.nii c2.nii c3_seg.nii c4/segmentation.nii",
			"c1:c1/c1_seg.nii.gz:c1.nii c2:c2_0000/c2_0000_trans.nii.gz:c2.nii c3:c3_flair/c3_flair_seg.nii.gz:c3_seg.nii c4:c4/imaging/imaging_trans.nii.gz:c4/segmentation.nii"},
		"BTCV":              {"img0001.nii", "label0001.nii", "label0001:img0001.nii:label0001.nii"},
		"LiTS":              {"volume-2_seg.nii", "segmentation-2.nii volume-2.nii", "segmentation-2:volume-2_seg.nii:segmentation-2.nii"},
		"other modalities":  {"a.nii c1_ct.nii", "a.nii c1_mr.nii", "a:a.nii:a.nii c1_ct:c1_ct.nii: -c1_mr"},
		"a scan of no name": {"a.nii b.nii c.nii", "a.nii=scan a_seg.nii b.nrrd=scan b.seg.nrrd c/Segmentation.seg.nrrd c/5_abdomen.nrrd=scan", "a:a.nii:a_seg.nii b:b.nii:b.seg.nrrd c:c.nii:c/Segmentation.seg.nrrd"},
		"detached voxels":   {"a.mhd a.zraw b.nhdr b.raw.gz", "a-seg.nii b_GT.nii", "a:a.mhd:a-seg.nii b:b.nhdr:b_GT.nii"},
		"PACS exports": {"IM0001=seg:1 IM0002=seg:2 IM0003=seg:3 IM0004=ct DICOMDIR", "IM0001=seg:2 IM0002=rt:1 IM0003=seg:4",
			"IM0001:IM0001:IM0002 IM0002:IM0002:IM0001 IM0003:IM0003: -IM0003"},
		"nested exports": {"P1/ST0/SE1/IM0=seg:1 P1/ST0/SE0/IM0=ct P2/ST0/SE1/IM0=seg:2 P2/ST0/SE2/IM0=rt:2", "D/1.9.dcm=seg:2 D/1.8.dcm=seg:1",
			"P1:P1/ST0/SE1/IM0:D/1.8.dcm P2:P2/ST0/SE1/IM0:D/1.9.dcm"},
		"an export and NIfTI":          {"P1/SE3/IM0=seg:1 P2/SE4/IM0=seg:2", "P1.nii P2_seg.nii", "P1:P1/SE3/IM0:P1.nii P2:P2/SE4/IM0:P2_seg.nii"},
		"no series on one side":        {"a=seg::7 b=seg:1:8", "c=seg:5:7 d=seg:2:8", "a:a:c b:b: -d"},
		"namesakes of one series":      {"a.dcm=seg:1 b.dcm=seg:1", "a.dcm=seg:1 b.dcm=seg:1", "a:a.dcm:a.dcm b:b.dcm:b.dcm"},
		"namesakes of two studies":     {"a.dcm=seg:1 b.dcm=seg:2", "a.dcm=seg:1 b.dcm=seg:3", "a:a.dcm:a.dcm b:b.dcm: -b"},
		"two scans of one patient":     {"p1_f1.nii p1_f2.nii", "p1/p1_f1_gt.nii p1/p1_f2_gt.nii p1/p1_f1.nii=scan", "p1_f1:p1_f1.nii:p1/p1_f1_gt.nii p1_f2:p1_f2.nii:p1/p1_f2_gt.nii"},
		"one export":                   {"IM1=seg:1 IM2=rt:1 IM3=ct", "", "IM1:IM1:IM2"},
		"two visits, one with a truth": {"p1_t1.nii p1_t2.nii", "p1/p1_t2_seg.nii", "p1:p1_t2.nii:p1/p1_t2_seg.nii p1_t1:p1_t1.nii:"},
		"nnU-Net's folds": {"all.zip=zip fold_0/best.pth=zip fold_0/validation/k1.nii fold_1/validation/k2.nii", "k1.nii k2.nii",
			"k1:fold_0/validation/k1.nii:k1.nii k2:fold_1/validation/k2.nii:k2.nii"},
		"logits named after their scans": {"a_ct.nii=scan", "a_ct.nii", "a_ct:a_ct.nii:a_ct.nii"},
		"one folder":                     {"c1/prediction.nii c1/segmentation.nii c1/imaging.nii", "", "c1:c1/prediction.nii:c1/segmentation.nii"},
	} {
		predictions, truths := tree(t, c.predictions), tree(t, c.truths)
		if c.truths == "" {
			truths = predictions
		}
		pairs, unpredicted, err := Folders(predictions, truths)
		var got []string
		for _, p := range pairs {
			got = append(got, p.Case+":"+strings.TrimPrefix(p.Prediction, predictions+"/")+":"+strings.TrimPrefix(p.Truth, truths+"/"))
		}
		for _, name := range unpredicted {
			got = append(got, "-"+name)
		}
		if err != nil || strings.Join(got, " ") != c.want {
			t.Errorf("%s: %v\n got %s\nwant %s", name, err, strings.Join(got, " "), c.want)
		}
	}
}

func TestAnAmbiguousPairingIsRefusedAndNamesBothFiles(t *testing.T) {
	for _, c := range []struct{ predictions, truths, first, second string }{
		{"a.nii", "a_seg.nii a-seg.nii", "a-seg.nii", "a_seg.nii"},
		{"a.nii", "a.nii a_seg.nii", "a.nii", "a_seg.nii"},
		{"a.nii a.nrrd", "a.nii", "a.nii", "a.nrrd"},
		{"a_seg.nii a_trans.nii", "a.nii", "a_seg.nii", "a_trans.nii"},
		{"a_t1_seg.nii a_t2_seg.nii", "a.nii", "a_t1_seg.nii", "a_t2_seg.nii"},
		{"fold_0/a.nii fold_1/a.nii", "a.nii", "fold_0/a.nii", "fold_1/a.nii"},
		{"a.nii b.nii", "anna/a.nii anna/b.nii ben/a.nii ben/b.nii", "anna/a.nii", "ben/a.nii"},
		{"c1.nii", "HGG/c1/c1_seg.nii LGG/c1/c1_seg.nii", "HGG/c1", "LGG/c1"},
		{"c1.nii", "c1/c1_seg.nii c1/c1_seg_v2.nii", "c1_seg.nii", "c1_seg_v2.nii"},
		{"c1.nii", "c1/segmentation.nii c1/segmentation_v2.nii", "segmentation.nii", "segmentation_v2.nii"},
		{"c1.nii", "c1/aggregated_AND_seg.nii c1/aggregated_OR_seg.nii", "AND", "OR"},
		{"IM1=seg:1", "IM1=seg:1 IM2=rt:1", "IM1", "IM2"},
		{"IM1=seg:1 IM2=seg:1", "IM1=seg:1 IM2=seg:1", "IM1", "IM2"},
	} {
		_, _, err := Folders(tree(t, c.predictions), tree(t, c.truths))
		if err == nil || !strings.Contains(err.Error(), "ambiguous") || !strings.Contains(err.Error(), c.first) || !strings.Contains(err.Error(), c.second) {
			t.Errorf("%s with %s: got %v", c.predictions, c.truths, err)
		}
	}
}

func TestASearchFollowsLinksOnceAndKeepsOutOfTheOtherSide(t *testing.T) {
	dir := tree(t, "a/a_pred.nii truth/a/a_seg.nii truth/b/b_seg.nii")
	for link, target := range map[string]string{"loop": dir, "b": tree(t, "prediction.nii")} {
		if err := os.Symlink(target, filepath.Join(dir, link)); err != nil {
			t.Fatal(err)
		}
	}
	p, err := PairFolders(dir, filepath.Join(dir, "truth"))
	if err != nil || len(p.Pairs) != 2 || p.Pairs[1].Truth != filepath.Join(dir, "truth/b/b_seg.nii") {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestWhatIsPassedOverIsNoted(t *testing.T) {
	cases, notes, err := Find(tree(t, "a.nii a_0000.nii x.py=text IM1=ct IM2=ct IM3=rt:1 old/a.nii"))
	if err != nil || len(cases) != 1 || len(notes) != 5 || !strings.HasPrefix(notes[4], "2 files were passed over as DICOM but no segmentation") {
		t.Errorf("got %v, %q, %v", cases, notes, err)
	}
}

func TestOneCasesFolderGivesItsName(t *testing.T) {
	cases, _, err := Find(filepath.Join(tree(t, "case_7/segmentation.nii case_7/imaging.nii"), "case_7"))
	if err != nil || len(cases) != 1 || cases[0].Name != "case_7" {
		t.Errorf("got %v, %v", cases, err)
	}
}

func TestFilesThatShareANameAreNamedAfterTheirFolders(t *testing.T) {
	for paths, want := range map[string]string{
		"k/c1/segmentation.nii":                        "segmentation",
		"k/c1/s.nii k/c2/s.nii.gz k/c2/t.nii":          "c1 c2 t",
		"a.nii a.nii":                                  "a a",
		"/p1/out/s.nii /p2/out/s.nii":                  "p1 p2",
		"f0/a.nii f0/b.nii f1/a.nii f1/b.nii f2/a.nii": "f0/a f0/b f1/a f1/b f2/a",
		"e/p1/v1/s.nii e/p1/v2/s.nii e/p2/v1/s":        "p1/v1 p1/v2 p2/v1",
	} {
		if got := Names(strings.Fields(paths)); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s: got %q, want %s", paths, got, want)
		}
	}
}
