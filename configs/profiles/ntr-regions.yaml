# The necrotic share of a glioma, for models that predict BraTS's nested regions:
# whole tumour, core and enhancing tumour.
version: 1
name: ntr-regions
biomarker: NTR
title: Necrosis-to-tumor volume ratio
site: {value: "12738006", scheme: SCT, meaning: Brain}
procedure: {value: "25056-3", scheme: LN, meaning: MRI unspecified body region}

regions: true
segments:
  - name: whole
    codes:
      - {value: "108369006", scheme: SCT, meaning: "Neoplasm"}
    labels: [WT, whole tumour]
    values: [1, 2, 3, 4]
    channel: 0
    parts: [necrosis, oedema, enhancing]
  - name: core
    codes:
      - {value: "TUMORCORE", scheme: 99CAREPACS, meaning: "Tumor core"}
    labels: [TC, tumour core]
    values: [1, 3, 4]
    channel: 1
    parts: [necrosis, enhancing]
  - name: enhancing
    codes:
      - {value: "C113842", scheme: NCIt, meaning: "Enhancing Lesion"}
    labels: [ET, enhancing tumour, enhancing tissue, enhancing lesion, enhancing core, GD-enhancing tumour, contrast-enhancing tumour]
    values: [3, 4]
    channel: 2
    parts: [enhancing]
# BraTS wrote enhancing tumour as 4 until 2021, and as 3 since. In a file with
# both, 4 is a resection cavity, and this profile does not fit: see ntr-brats24.
exclusive_values: [[3, 4]]

# For a SEG that describes the tissues in place of the regions.
tissues:
  - name: necrosis
    codes:
      - {value: "6574001", scheme: SCT, meaning: "Necrosis"}
      - {value: "M-54000", scheme: SRT, meaning: "Necrosis"}
    labels: [NCR, NCR/NET, NET, NETC, necrotic, necrotic core, necrotic tumour, necrotic tumour core, non-enhancing tumour,
      non-enhancing tumour core, necrotic and non-enhancing tumour, necrotic and non-enhancing tumour core, non-enhancing,
      non-enhancing core, necrosis and non-enhancing tumour]
  - name: oedema
    codes:
      - {value: "79654002", scheme: SCT, meaning: "Edema"}
      - {value: "M-36300", scheme: SRT, meaning: "Edema"}
    labels: [ED, SNFH, peritumoral oedema, peritumoural oedema, peritumoral oedematous/invaded tissue,
      surrounding non-enhancing FLAIR hyperintensity]
  - name: enhancing
    codes:
      - {value: "C113842", scheme: NCIt, meaning: "Enhancing Lesion"}
    labels: [ET, enhancing tumour, enhancing tissue, enhancing lesion, enhancing core, GD-enhancing tumour, contrast-enhancing tumour]

numerator: {title: necrosis (tumour core less enhancing tumour), add: [core], subtract: [enhancing]}
denominator: {title: "whole tumour (necrosis, oedema and enhancing tumour)", add: [whole]}
tumour_size: denominator
# Oedema lies round the numerator. A file in which it does not may have two labels swapped.
numerator_inside: true

# 0.25 is the CARE paper's illustration, not a validated cut-off. Set your own,
# and remove illustrative_thresholds to end the warning.
thresholds: [0.25]
illustrative_thresholds: true
method: care-vbias
confidence: 0.68
