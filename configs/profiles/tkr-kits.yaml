# The tumour's share of the kidneys, for models with KiTS's labels. Left and
# right add up, so a solitary kidney raises the ratio.
version: 1
name: tkr-kits
biomarker: TKR
title: Tumor-to-kidney volume ratio
site: {value: "64033007", scheme: SCT, meaning: Kidney}
procedure: {value: "25045-6", scheme: LN, meaning: CT unspecified body region}

segments:
  - name: kidney
    codes:
      - {value: "64033007", scheme: SCT, meaning: "Kidney"}
      - {value: "T-71000", scheme: SRT, meaning: "Kidney"}
    labels: [kidneys, kidney parenchyma, renal parenchyma]
    values: [1]
    channel: 1
  - name: tumour
    codes:
      - {value: "108369006", scheme: SCT, meaning: "Neoplasm"}
      - {value: "4147007", scheme: SCT, meaning: "Mass"}
      - {value: "86049000", scheme: SCT, meaning: "Neoplasm, Primary"}
      - {value: "M-8FFFF", scheme: SRT, meaning: "Neoplasm"}
      - {value: "M-03000", scheme: SRT, meaning: "Mass"}
      - {value: "M-80003", scheme: SRT, meaning: "Neoplasm, Primary"}
    labels: [tumours, mass, neoplasm, kidney tumour, renal tumour, kidney mass, renal mass]
    values: [2]
    channel: 2
  - name: cyst
    codes:
      - {value: "367643001", scheme: SCT, meaning: "Cyst"}
      - {value: "M-3340A", scheme: SRT, meaning: "Cyst"}
    labels: [cysts, kidney cyst, renal cyst]
    values: [3]
    channel: 3
    optional: true

# Names that a region model gives to several segments together.
groups:
  - {name: kidney and masses, labels: [kidney, kidneys, kidney and mass], parts: [kidney, tumour, cyst]}
  - {name: masses, labels: [mass, kidney mass, kidney masses], parts: [tumour, cyst]}

numerator: {title: tumour, add: [tumour]}
denominator: {title: "all kidney tissue, with its tumours and cysts", add: [kidney, tumour, cyst]}
tumour_size: numerator

# 0.25 is the CARE paper's illustration, not a validated cut-off. Set your own,
# and remove illustrative_thresholds to end the warning.
thresholds: [0.25]
illustrative_thresholds: true
method: care-vbias
confidence: 0.68
