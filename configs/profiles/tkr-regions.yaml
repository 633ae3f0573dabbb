# The tumour's share of the kidneys, for models that predict KiTS23's nested
# regions, as nnU-Net's does: kidney and masses, masses, and tumour.
version: 1
name: tkr-regions
biomarker: TKR
title: Tumor-to-kidney volume ratio
site: {value: "64033007", scheme: SCT, meaning: Kidney}
procedure: {value: "25045-6", scheme: LN, meaning: CT unspecified body region}

regions: true
segments:
  - name: kidney
    codes:
      - {value: "64033007", scheme: SCT, meaning: "Kidney"}
    labels: [kidneys, kidney and masses, kidney and mass, kidneys and masses]
    values: [1, 2, 3]
    channel: 0
    parts: [kidney, tumour, cyst]
  - name: masses
    codes:
      - {value: "4147007", scheme: SCT, meaning: "Mass"}
    labels: [mass, kidney mass, kidney masses, renal mass, renal masses]
    values: [2, 3]
    channel: 1
    parts: [tumour, cyst]
  - name: tumour
    codes:
      - {value: "108369006", scheme: SCT, meaning: "Neoplasm"}
    labels: [tumours, neoplasm, kidney tumour, renal tumour]
    values: [2]
    channel: 2
    parts: [tumour]

# For a SEG that describes the tissues in place of the regions.
tissues:
  - name: kidney
    codes:
      - {value: "64033007", scheme: SCT, meaning: "Kidney"}
      - {value: "T-71000", scheme: SRT, meaning: "Kidney"}
    labels: [kidneys, kidney parenchyma, renal parenchyma]
  - name: tumour
    codes:
      - {value: "108369006", scheme: SCT, meaning: "Neoplasm"}
      - {value: "4147007", scheme: SCT, meaning: "Mass"}
      - {value: "86049000", scheme: SCT, meaning: "Neoplasm, Primary"}
      - {value: "M-8FFFF", scheme: SRT, meaning: "Neoplasm"}
      - {value: "M-03000", scheme: SRT, meaning: "Mass"}
      - {value: "M-80003", scheme: SRT, meaning: "Neoplasm, Primary"}
    labels: [tumours, mass, neoplasm, kidney tumour, renal tumour, kidney mass, renal mass]
  - name: cyst
    codes:
      - {value: "367643001", scheme: SCT, meaning: "Cyst"}
      - {value: "M-3340A", scheme: SRT, meaning: "Cyst"}
    labels: [cysts, kidney cyst, renal cyst]
    optional: true

numerator: {title: tumour, add: [tumour]}
denominator: {title: "all kidney tissue, with its tumours and cysts", add: [kidney]}
tumour_size: numerator

# 0.25 is the CARE paper's illustration, not a validated cut-off. Set your own,
# and remove illustrative_thresholds to end the warning.
thresholds: [0.25]
illustrative_thresholds: true
method: care-vbias
confidence: 0.68
