# The necrotic share of a glioma, for models with the labels of BraTS 2024's
# post-treatment task. Label 4, the resection cavity, is no tumour.
version: 1
name: ntr-brats24
biomarker: NTR
title: Necrosis-to-tumor volume ratio
site: {value: "12738006", scheme: SCT, meaning: Brain}
procedure: {value: "25056-3", scheme: LN, meaning: MRI unspecified body region}

segments:
  - name: necrosis
    codes:
      - {value: "6574001", scheme: SCT, meaning: "Necrosis"}
      - {value: "M-54000", scheme: SRT, meaning: "Necrosis"}
    labels: [NCR, NCR/NET, NET, NETC, necrotic, necrotic core, necrotic tumour, necrotic tumour core, non-enhancing tumour,
      non-enhancing tumour core, necrotic and non-enhancing tumour, necrotic and non-enhancing tumour core, non-enhancing,
      non-enhancing core, necrosis and non-enhancing tumour]
    values: [1]
    channel: 1
  - name: oedema
    codes:
      - {value: "79654002", scheme: SCT, meaning: "Edema"}
      - {value: "M-36300", scheme: SRT, meaning: "Edema"}
    labels: [ED, SNFH, peritumoral oedema, peritumoural oedema, peritumoral oedematous/invaded tissue,
      surrounding non-enhancing FLAIR hyperintensity]
    values: [2]
    channel: 2
  - name: enhancing
    codes:
      - {value: "C113842", scheme: NCIt, meaning: "Enhancing Lesion"}
    labels: [ET, enhancing tumour, enhancing tissue, enhancing lesion, enhancing core, GD-enhancing tumour, contrast-enhancing tumour]
    values: [3]
    channel: 3
  - name: cavity
    labels: [RC, resection cavity, surgical cavity]
    values: [4]
    channel: 4
    optional: true

# Names that a region model gives to several segments together.
groups:
  - {name: whole, labels: [WT, whole tumour], parts: [necrosis, oedema, enhancing]}
  - {name: core, labels: [TC, tumour core], parts: [necrosis, enhancing]}

numerator: {title: necrosis, add: [necrosis]}
denominator: {title: "whole tumour (necrosis, oedema and enhancing tumour)", add: [necrosis, oedema, enhancing]}
tumour_size: denominator
# Oedema lies round the numerator. A file in which it does not may have two labels swapped.
numerator_inside: true

# 0.25 is the CARE paper's illustration, not a validated cut-off. Set your own,
# and remove illustrative_thresholds to end the warning.
thresholds: [0.25]
illustrative_thresholds: true
method: care-vbias
confidence: 0.68
